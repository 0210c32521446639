"""Whether a model is whole and balanced, and what of it the import has not read."""

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.model import Model, connected
from solver_core.formats.cgmes.objects import Object
from solver_core.schema.findings import listed, shortened
from solver_core.tabular.log import refusal

_BALANCED = ("", "ABC", "ABCN", "N", "none")
_OLDEST_VERSION = 16
_TOGETHER = "Give all the profiles of the model together, in one zip or as several files."


def check_model(model: Model) -> None:
    _require_balance(model)
    if min(model.content.versions, default=_OLDEST_VERSION) < _OLDEST_VERSION:
        raise refusal(f"The model is in CIM {min(model.content.versions)}. Export it as CGMES 2.4.15 or 3.0.")
    terminals = [each for each in model.of("Terminal") if each.raw("ConductingEquipment")]
    if not terminals:
        raise refusal(f"The equipment profile (EQ) is missing. {_TOGETHER}")
    states = ("connected", "open", "p", "activePower")
    stateful = model.of("Terminal", *classes.SWITCHES, *classes.LOADS, *classes.PRODUCERS)
    if not any(each.has_column(field) for each in stateful for field in states):
        raise refusal(
            "The steady-state hypothesis (SSH) is missing. It has the present switch states and powers, for "
            f"which normalOpen is no substitute. {_TOGETHER}"
        )
    if not any(each.raw("ConnectivityNode") or each.raw("TopologicalNode") for each in terminals):
        raise refusal(f"The topology profile (TP) is missing, which a bus-branch model needs. {_TOGETHER}")
    _require_boundary(model)
    for terminal in terminals:
        with model.reading(terminal):
            model.follow(terminal, "ConductingEquipment")
    model.draft.stop_at_errors()


def _require_balance(model: Model) -> None:
    if matrices := [each.id for each in model.of("PerLengthPhaseImpedance")]:
        raise refusal(
            f"Lines have impedances per phase, in the PerLengthPhaseImpedance {listed(matrices)}. Tiepoint "
            "needs a balanced model. Export each line's r and x, or a PerLengthSequenceImpedance."
        )
    found = [each.id for each in model.of(*classes.PER_PHASE)]
    found += [each.id for each in model.of("Terminal") if each.choice("phases") not in _BALANCED]
    if found:
        raise refusal(
            f"This is an unbalanced distribution model: it describes single phases, in {listed(found)}. "
            "Tiepoint needs a balanced three-phase model. Export the positive-sequence one, as CGMES."
        )


def _require_boundary(model: Model) -> None:
    """The boundary set defines the nodes that models share, and often the base voltages."""
    wanted = [each.raw("ConnectivityNode") or each.raw("TopologicalNode") for each in model.of("Terminal")]
    wanted += [each.raw("BaseVoltage") for each in model.of("VoltageLevel", "TopologicalNode")]
    if missing := [key for key in dict.fromkeys(wanted) if key and key not in model.content.objects]:
        headers = model.content.headers
        needed = {key for header in headers for key in header.values.get("DependentOn", ())}
        absent = sorted(needed - {header.key for header in headers})
        raise refusal(
            f"The boundary set is missing: no file defines the nodes or base voltages {listed(missing)}. "
            "Add its files (EQ_BD, and TP_BD in CGMES 2.4.15)."
            + (f" The headers ask for the models {listed(absent)}." if absent else "")
        )


def _parts_a_line(model: Model, cut: Object) -> bool:
    """A cut is placed by its line, so it needs no terminals. One without a state may be open."""
    line = model.find(cut, "ACLineSegment")
    return cut.flag("open", True) and model.in_service(line or cut)


def _is_idle_unit(model: Model, unit: Object) -> bool:
    inverter = model.find(unit, "PowerElectronicsConnection")
    return inverter is not None and model.in_service(inverter) and not model.in_service(unit)


def account_for_the_rest(model: Model) -> None:
    """Unknown equipment that joins nodes is refused, because the network would be another without it."""
    for kind, members in sorted(model.classes.items()):
        if kind in classes.EQUIPMENT or kind in classes.PARTS:
            continue
        for each in members:
            with model.reading(each):
                live = sum(map(connected, model.terminals(each))) if model.in_service(each) else 0
                if kind == "Cut" and _parts_a_line(model, each):
                    cure = "Take its line out of service, or replace the cut by two lines and an open switch."
                    model.draft.error(f"{each} is open, and a cut in a line is not modelled. {cure}", each.id)
                elif live > 1 or (live and kind in ("Cut", "Clamp")):
                    cure = "Replace it by lines and switches, or take it out of service."
                    model.draft.error(f"{each} joins nodes, and is not modelled. {cure}", each.id)
                elif live or kind == "SvInjection":
                    message = (
                        f"{shortened(kind)} is not modelled, so its power and fault current are missing."
                    )
                    model.draft.note("left_out", message, each.id, caveat=True)
                elif kind == "MutualCoupling":
                    message = "In a fault study, the zero-sequence coupling between lines is left out."
                    model.draft.note("left_out", message, each.id, caveat=True)
                elif kind.endswith(classes.INFLUENTIAL):
                    message = (
                        f"{shortened(kind)} is not read, though it may change the flows or forbid a plan."
                    )
                    model.draft.note("left_out", message, each.id, caveat=True)
                elif kind.endswith("Unit") and _is_idle_unit(model, each):
                    message = "A unit is out of service, but its inverter is not, and keeps its power."
                    model.draft.note("assumed", message, each.id, caveat=True)
                elif not kind.endswith(classes.GROUPINGS):
                    model.draft.note("left_out", f"{shortened(kind)} is not read.", each.id)
