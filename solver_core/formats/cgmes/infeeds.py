"""What an external network or an equivalent feeds into a fault."""

import math

from solver_core.formats.cgmes.objects import Object
from solver_core.formats.draft import UNBINDING_BAND, Fields
from solver_core.formats.fault_data import EARTH, LARGEST, LEAST, FaultData, x_over_r

_C_MAX = 1.1
_UNCORRECTED_PCT = 100 * (0.95 * _C_MAX - 1) / 0.6
"""The reactance at which IEC 60909's K_T is 1."""


def add_infeed_data(data: FaultData, infeed: Object, kind: str, element: Fields, kv: float) -> None:
    is_external = infeed.kind == "ExternalNetworkInjection"
    fields = _by_currents(infeed, kv) if is_external else _by_impedance(infeed, kv)
    if not fields.get("fault_level_mva"):
        return data.lacks(element, "maxInitialSymShCCurrent" if is_external else "x", LARGEST)
    if "z0_z1_ratio" not in fields:
        data.lacks(element, "maxZ0ToZ1Ratio" if is_external else "x0", EARTH)
    if kind == "substations":
        data.put(kind, element, **fields)
        if "min_fault_level_mva" not in element:
            data.lacks(element, "minInitialSymShCCurrent", LEAST)
        return
    # Its least current is not that of a machine, so it feeds none: that errs on the safe side.
    level = {name: fields.get(name) for name in ("fault_level_mva", "x_r_ratio")}
    data.put(kind, element, **level, always_running=False)
    if "z0_z1_ratio" in fields:
        _add_earthing(data, element, fields, kv)
    else:
        data.caveat([infeed.id], "an injection without zero-sequence data returns no current from earth")


def _by_currents(infeed: Object, kv: float) -> Fields:
    fields: Fields = {}
    for case, prefix in (("max", ""), ("min", "min_")):
        if amperes := infeed.given(f"{case}InitialSymShCCurrent"):
            fields[f"{prefix}fault_level_mva"] = math.sqrt(3) * kv * amperes / 1000
            fields[f"{prefix}x_r_ratio"] = x_over_r(infeed.optional(f"{case}R1ToX1Ratio"))
            if ratio := infeed.given(f"{case}Z0ToZ1Ratio"):
                fields[f"{prefix}z0_z1_ratio"] = ratio
                fields[f"{prefix}x0_r0_ratio"] = x_over_r(infeed.optional(f"{case}R0ToX0Ratio"))
    return fields


def _by_impedance(infeed: Object, kv: float) -> Fields:
    z1, z0 = (complex(infeed.number(f"r{each}", 0), infeed.number(f"x{each}", 0)) for each in ("", "0"))
    if z1.imag <= 0:
        return {}
    fields = {"fault_level_mva": _C_MAX * kv**2 / abs(z1), "x_r_ratio": x_over_r(z1.real / z1.imag)}
    if z0.imag > 0:
        fields |= {"z0_z1_ratio": abs(z0) / abs(z1), "x0_r0_ratio": x_over_r(z0.real / z0.imag)}
    return fields


def _add_earthing(data: FaultData, generator: Fields, infeed: Fields, kv: float) -> None:
    """A generator has no zero sequence, so an idle earthing transformer stands for that of the network."""
    id, draft, mva = f"{generator['id']}/earthing", data.draft, infeed["fault_level_mva"]
    angle = math.atan(infeed["x0_r0_ratio"] or infeed["x_r_ratio"] or 10)
    z0_pct = 100 * _C_MAX * infeed["z0_z1_ratio"]
    draft.add("nodes", id, base_kv=kv, **UNBINDING_BAND)
    plate = {"rating_kva": 1000 * mva, "hv_kv": kv, "lv_kv": kv, "vk_pct": _UNCORRECTED_PCT, "vkr_pct": 0.0}
    earthing = draft.add(
        "transformers", id, from_node=generator["node"], to_node=id, vector_group="YNd", **plate
    )
    data.put("transformers", earthing, r0_pct=z0_pct * math.cos(angle), x0_pct=z0_pct * math.sin(angle))
    message = "An idle transformer stands for the zero sequence of a network that is a fixed injection."
    draft.note("approximated", message, id)
