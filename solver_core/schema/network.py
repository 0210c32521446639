"""The network of a study. Powers are three-phase and voltages line-to-line."""

from typing import Literal

from pydantic import Field

from solver_core.schema.base import (
    Degrees,
    Id,
    Input,
    Kilovolts,
    Multiple,
    NonNegative,
    PerUnit,
    Positive,
    PowerFactor,
    Rating,
    Signed,
    Text,
    VectorGroup,
    Weight,
)


class Node(Input):
    """A point where branches, loads and sources meet. Other tools call it a bus."""

    id: Id
    """Unique among the nodes."""
    name: Text | None = None
    """What the utility calls it. It need not be unique, and nothing refers to it."""
    base_kv: Kilovolts | None = None
    """Nominal voltage in kV. Default: the network's."""
    v_min_pu: PerUnit | None = None
    """Lowest allowed voltage in per unit. Default: the network's."""
    v_max_pu: PerUnit | None = None
    """Highest allowed voltage in per unit. Default: the network's."""
    x: Signed | None = None
    """Horizontal position for drawing, in any unit."""
    y: Signed | None = None
    """Vertical position for drawing, in the unit of `x`, growing upward."""
    star_point: bool = False
    """Whether the legs of a three-winding transformer meet here. `scope` then places no fault here."""


class Branch(Input):
    """A line, a cable or, with zero impedance, an ideal switch."""

    id: Id
    """Unique among branches and transformers."""
    name: Text | None = None
    """What the utility calls it. It need not be unique, and nothing refers to it."""
    from_node: Id
    """Node at one end."""
    to_node: Id
    """Node at the other end."""
    r_ohm: NonNegative
    """Series resistance in ohms."""
    x_ohm: Signed
    """Series reactance in ohms."""
    b_us: Signed = 0
    """Charging susceptance in microsiemens, half at each end. An open branch draws none."""
    g_us: NonNegative = 0
    """Shunt conductance in microsiemens, half at each end."""
    ampacity_a: Rating | None = None
    """Highest current at either end, in amperes. Omitted, 0, or 99999 and above: no limit."""
    fault_rating_ka: Rating | None = None
    """Highest current in any studied fault, in kA. Omitted, 0, or 99999 and above: no limit."""
    closed: bool = True
    """State at the start."""
    switchable: bool = True
    """Whether the plan may change the state."""
    operation_weight: Weight = 1
    """What operating it counts for, against other switches: say 1 for a remote one and 5 for a manual one."""
    r20_ohm: NonNegative | None = None
    """Resistance at 20 °C in ohms, for IEC 60909. Default: `r_ohm`."""
    end_temperature_c: float | None = Field(default=None, ge=20, le=1000)
    """Conductor temperature in °C at the end of a fault, for the smallest currents. Default: 250."""
    r0_ohm: NonNegative | None = None
    """Zero-sequence resistance at 20 °C in ohms. Earth faults need it, except on an ideal switch."""
    x0_ohm: Signed | None = None
    """Zero-sequence reactance in ohms. Earth faults need it, except on an ideal switch."""
    b0_us: NonNegative | None = None
    """Zero-sequence susceptance to earth in microsiemens, half at each end. Omitted: none."""


class Transformer(Input):
    """A two-winding transformer: an ideal ratio on the high-voltage side, then a pi section."""

    id: Id
    """Unique among branches and transformers."""
    name: Text | None = None
    """What the utility calls it. It need not be unique, and nothing refers to it."""
    from_node: Id
    """Node on the high-voltage side."""
    to_node: Id
    """Node on the low-voltage side."""
    rating_kva: Positive
    """Rated power in kVA."""
    rated_by: Literal["current", "power"] = "current"
    """What the rating limits: each winding's current to its rated current, or the power at each terminal."""
    hv_kv: Kilovolts
    """Rated voltage of the high-voltage winding in kV."""
    lv_kv: Kilovolts
    """Rated voltage of the low-voltage winding in kV."""
    vk_pct: Positive
    """Short-circuit voltage in percent."""
    vkr_pct: NonNegative
    """Resistive part of the short-circuit voltage in percent."""
    negative_reactance: bool = False
    """Whether the reactive part is negative, as in one leg of some three-winding transformers."""
    no_load_kw: NonNegative = 0
    """Iron loss at rated voltage in kW."""
    i0_pct: NonNegative = 0
    """No-load current in percent of the rated current."""
    tap_ratio: PerUnit = 1
    """Factor on `hv_kv` set by the tap changer. Above 1 lowers the low-voltage side."""
    lv_tap_ratio: PerUnit = 1
    """Factor on `lv_kv` set by a tap changer on that side. Above 1 raises the low-voltage side."""
    hold_voltage_pu: PerUnit | None = None
    """The voltage at which the tap changer holds `to_node`, by moving `tap_ratio`. Omitted: the tap stays."""
    hold_band_pu: NonNegative = 0
    """How far to either side the real control lets that voltage stray. The result warns if it matters."""
    min_tap_ratio: PerUnit | None = None
    """Lowest `tap_ratio` that holding the voltage may take."""
    max_tap_ratio: PerUnit | None = None
    """Highest `tap_ratio` that holding the voltage may take."""
    shift_deg: Degrees = 0
    """Angle in degrees by which the low-voltage side lags."""
    closed: bool = True
    """State at the start."""
    switchable: bool = False
    """Whether the plan may change the state."""
    operation_weight: Weight = 1
    """What operating it counts for, against other switches: say 1 for a remote one and 5 for a manual one."""
    nameplate_kva: Positive | None = None
    """Rated power in kVA for IEC 60909's correction and the zero sequence. Default: `rating_kva`."""
    on_load_tap_changer: bool = False
    """Whether it has one. It matters only as a generator's `unit_transformer`."""
    unit_tap_pct: float = Field(default=0, ge=-50, le=50)
    """IEC 60909's p_T in percent, for a unit transformer with a fixed tap: the correction takes 1 − p_T."""
    part_of_infeed: bool = False
    """Whether it only stands for impedance of the substation at `from_node`, to which IEC 60909 adds it."""
    vector_group: VectorGroup | None = None
    """Such as `Dyn5` or `YNd`. Earth faults need it. The clock number is not read: `shift_deg` holds."""
    r0_pct: Signed | None = None
    """Zero-sequence leakage resistance in percent on `nameplate_kva`. Default: the positive sequence's."""
    x0_pct: Signed | None = None
    """Zero-sequence leakage reactance in percent on `nameplate_kva`. Default: the positive sequence's."""
    hv_leakage_share: float = Field(default=0.5, ge=0, le=1)
    """The share of that leakage on the high-voltage side of the magnetising impedance, in a YNyn group."""
    magnetising_r0_pct: NonNegative = 0
    """Zero-sequence magnetising resistance in percent on `nameplate_kva`."""
    magnetising_x0_pct: Positive | None = None
    """Zero-sequence magnetising reactance in percent on `nameplate_kva`. Omitted: no such path."""
    hv_neutral_r_ohm: NonNegative = 0
    """Resistance in ohms between an earthed high-voltage neutral and earth."""
    hv_neutral_x_ohm: NonNegative = 0
    """Reactance in ohms between an earthed high-voltage neutral and earth."""
    lv_neutral_r_ohm: NonNegative = 0
    """Resistance in ohms between an earthed low-voltage neutral and earth."""
    lv_neutral_x_ohm: NonNegative = 0
    """Reactance in ohms between an earthed low-voltage neutral and earth."""


class Substation(Input):
    """A source that holds its node's voltage."""

    id: Id
    """Unique among the substations."""
    name: Text | None = None
    """What the utility calls it. It need not be unique, and nothing refers to it."""
    node: Id
    """The node that it feeds."""
    voltage_pu: PerUnit = 1
    """Voltage set-point in per unit."""
    angle_deg: Degrees = 0
    """Voltage angle in degrees."""
    capacity_mva: Rating | None = None
    """Highest apparent power in MVA. Omitted, 0, or 99999 and above: no limit."""
    fault_level_mva: Positive | None = None
    """Three-phase fault level of the upstream grid in MVA. A fault study needs it."""
    x_r_ratio: NonNegative = 10
    """Reactance over resistance of the upstream grid."""
    min_fault_level_mva: Positive | None = None
    """Fault level in MVA of the upstream grid at its weakest. A minimum current by IEC 60909 needs it."""
    min_x_r_ratio: NonNegative | None = None
    """Reactance over resistance at its weakest. Default: `x_r_ratio`."""
    earthed: bool = True
    """Whether the upstream grid gives an earth fault a return path."""
    z0_z1_ratio: Multiple | None = None
    """Zero-sequence over positive-sequence impedance, in magnitude. Earth faults need it if `earthed`."""
    x0_r0_ratio: NonNegative | None = None
    """Zero-sequence reactance over resistance. Default: that of the positive sequence."""
    min_z0_z1_ratio: Multiple | None = None
    """`z0_z1_ratio` at its weakest. Default: the same."""
    min_x0_r0_ratio: NonNegative | None = None
    """`x0_r0_ratio` at its weakest. Default: the same."""


class Load(Input):
    """A constant-power demand. Negative values inject."""

    id: Id
    """Unique among the loads."""
    name: Text | None = None
    """What the utility calls it. It need not be unique, and nothing refers to it."""
    node: Id
    """The node that supplies it."""
    p_kw: Signed
    """Active power in kW at a factor of 1."""
    q_kvar: Signed = 0
    """Reactive power in kvar at a factor of 1."""
    profile: Id | None = None
    """Name of the scenario profile that scales it in place of `load_factor`."""
    q_profile: Id | None = None
    """Name of the scenario profile that scales `q_kvar`. Omitted: it follows the factor of `p_kw`."""
    priority: Weight = 1
    """What each of its kW counts for in a restoration."""
    rated_kva: Positive | None = None
    """Rated apparent power in kVA of a motor or an inverter, for IEC 60909."""
    rated_kv: Kilovolts | None = None
    """Its rated voltage in kV. Default: the node's."""
    locked_rotor_pu: Multiple | None = None
    """A motor's starting current over its rated current. It then feeds faults by IEC 60909."""
    x_r_ratio: NonNegative | None = None
    """A motor's reactance over resistance. Default: 10, or 1 / 0.42 up to 1 kV."""
    inverter_fault_pu: float | None = Field(default=None, ge=0, le=100)
    """Fault current over rated current of an inverter, such as a battery's, for IEC 60909."""


class Generator(Input):
    """A generator whose output the plan sets in each scenario."""

    id: Id
    """Unique among the generators."""
    name: Text | None = None
    """What the utility calls it. It need not be unique, and nothing refers to it."""
    node: Id
    """The node that it feeds."""
    p_max_kw: NonNegative
    """Available active power in kW at a factor of 1."""
    s_max_kva: NonNegative | None = None
    """Highest apparent power in kVA. Omitted or 0: no limit."""
    min_pf_injecting: PowerFactor = 1
    """Lowest power factor while injecting reactive power."""
    min_pf_absorbing: PowerFactor = 1
    """Lowest power factor while absorbing reactive power."""
    curtailable: bool = True
    """Whether active power may be held below what is available, which `s_max_kva` caps."""
    curtailment_price_per_mwh: NonNegative = 0
    """What each MWh costs that is available and not produced, in the currency of the prices."""
    q_kvar: Signed = 0
    """Fixed reactive power in kvar injected at a factor of 1. It follows the generator's own output."""
    hold_voltage_pu: PerUnit | None = None
    """The voltage at which it holds its node, by its reactive power. Omitted: it holds none."""
    q_min_kvar: Signed | None = None
    """Least reactive power in kvar while it holds a voltage. Omitted: no limit."""
    q_max_kvar: Signed | None = None
    """Most reactive power in kvar while it holds a voltage. Omitted: no limit."""
    profile: Id | None = None
    """Name of the scenario profile that scales it in place of `generation_factor`."""
    fault_level_mva: Positive | None = None
    """What a rotating machine feeds into a fault at its terminals, in MVA. Omitted: nothing."""
    x_r_ratio: NonNegative = 10
    """Subtransient reactance over resistance of a rotating machine."""
    rated_kva: Positive | None = None
    """Rated apparent power in kVA of the machine or inverter, for IEC 60909."""
    rated_kv: Kilovolts | None = None
    """Its rated voltage in kV. Default: the node's."""
    subtransient_pu: Multiple | None = None
    """A synchronous machine's subtransient reactance. IEC 60909 takes it in place of `fault_level_mva`."""
    rated_pf: PowerFactor | None = None
    """A synchronous machine's rated power factor, which `subtransient_pu` needs."""
    voltage_range_pct: float = Field(default=0, ge=-50, le=50)
    """IEC 60909's p_G: by how many percent a synchronous machine runs above its rated voltage."""
    unit_transformer: Id | None = None
    """The transformer with which a synchronous machine forms a power-station unit."""
    locked_rotor_pu: Multiple | None = None
    """An asynchronous machine's starting current over its rated current, for IEC 60909."""
    inverter_fault_pu: float | None = Field(default=None, ge=0, le=100)
    """An inverter's fault current over its rated current, for IEC 60909. With 0, it feeds nothing."""
    always_running: bool | None = None
    """Whether a synchronous machine feeds the smallest currents by IEC 60909 too. Omitted: it does."""


class Shunt(Input):
    """A capacitor or reactor of constant impedance."""

    id: Id
    """Unique among the shunts."""
    name: Text | None = None
    """What the utility calls it. It need not be unique, and nothing refers to it."""
    node: Id
    """The node that it is connected to."""
    q_kvar: Signed
    """Reactive power in kvar injected at 1 pu. Negative for a reactor."""


class Network(Input):
    """The network as it stands at the start."""

    base_kv: Kilovolts
    """Nominal voltage in kV of the nodes that give none."""
    v_min_pu: PerUnit = 0.9
    """Lowest allowed voltage in per unit."""
    v_max_pu: PerUnit = 1.1
    """Highest allowed voltage in per unit."""
    nodes: list[Node] = Field(min_length=1)
    """The points that the other elements connect to."""
    branches: list[Branch]
    """Lines, cables and ideal switches."""
    transformers: list[Transformer] = Field(default_factory=list)
    """Two-winding transformers."""
    substations: list[Substation] = Field(min_length=1)
    """Sources."""
    loads: list[Load]
    """Demands."""
    generators: list[Generator] = Field(default_factory=list)
    """Distributed generators."""
    shunts: list[Shunt] = Field(default_factory=list)
    """Capacitors and reactors."""
