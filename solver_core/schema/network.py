"""The network of a study. Powers are three-phase and voltages line-to-line."""

from pydantic import Field

from solver_core.schema.base import Id, Input


class Node(Input):
    """A bus."""

    id: Id
    """Unique among the nodes."""
    base_kv: float | None = Field(default=None, gt=0)
    """Nominal voltage in kV. Default: the network's."""
    v_min_pu: float | None = Field(default=None, gt=0)
    """Lowest allowed voltage in per unit. Default: the network's."""
    v_max_pu: float | None = Field(default=None, gt=0)
    """Highest allowed voltage in per unit. Default: the network's."""
    x: float | None = None
    """Horizontal position for drawing, in any unit."""
    y: float | None = None
    """Vertical position for drawing, in the unit of `x`, growing upward."""


class Branch(Input):
    """A line, a cable or, with zero impedance, an ideal switch."""

    id: Id
    """Unique among branches and transformers."""
    from_node: Id
    """Node at one end."""
    to_node: Id
    """Node at the other end."""
    r_ohm: float = Field(ge=0)
    """Series resistance in ohms."""
    x_ohm: float
    """Series reactance in ohms."""
    b_us: float = 0
    """Charging susceptance in microsiemens, half at each end. An open branch draws none."""
    g_us: float = Field(default=0, ge=0)
    """Shunt conductance in microsiemens, half at each end."""
    ampacity_a: float | None = Field(default=None, ge=0)
    """Highest current at either end, in amperes. Omitted, 0, or 99999 and above: no limit."""
    fault_rating_ka: float | None = Field(default=None, ge=0)
    """Highest current in any studied fault, in kA. Omitted, 0, or 99999 and above: no limit."""
    closed: bool = True
    """State at the start."""
    switchable: bool = True
    """Whether the plan may change the state."""


class Transformer(Input):
    """A two-winding transformer: an ideal ratio on the high-voltage side, then a pi section."""

    id: Id
    """Unique among branches and transformers."""
    from_node: Id
    """Node on the high-voltage side."""
    to_node: Id
    """Node on the low-voltage side."""
    rating_kva: float = Field(gt=0)
    """Rated power in kVA. Each winding's current is limited to its rated current."""
    hv_kv: float = Field(gt=0)
    """Rated voltage of the high-voltage winding in kV."""
    lv_kv: float = Field(gt=0)
    """Rated voltage of the low-voltage winding in kV."""
    vk_pct: float = Field(gt=0)
    """Short-circuit voltage in percent."""
    vkr_pct: float = Field(ge=0)
    """Resistive part of the short-circuit voltage in percent."""
    no_load_kw: float = Field(default=0, ge=0)
    """Iron loss at rated voltage in kW."""
    i0_pct: float = Field(default=0, ge=0)
    """No-load current in percent of the rated current."""
    tap_ratio: float = Field(default=1, gt=0)
    """Factor on `hv_kv` set by the tap changer. Above 1 lowers the low-voltage side."""
    shift_deg: float = 0
    """Angle in degrees by which the low-voltage side lags."""
    closed: bool = True
    """State at the start."""
    switchable: bool = False
    """Whether the plan may change the state."""


class Substation(Input):
    """A source that holds its node's voltage."""

    id: Id
    """Unique among the substations."""
    node: Id
    """The node that it feeds."""
    voltage_pu: float = Field(default=1, gt=0)
    """Voltage set-point in per unit."""
    angle_deg: float = 0
    """Voltage angle in degrees."""
    capacity_mva: float | None = Field(default=None, ge=0)
    """Highest apparent power in MVA. Omitted, 0, or 99999 and above: no limit."""
    fault_level_mva: float | None = Field(default=None, gt=0)
    """Three-phase fault level of the upstream grid in MVA. A fault study needs it."""
    x_r_ratio: float = Field(default=10, ge=0)
    """Reactance over resistance of the upstream grid."""


class Load(Input):
    """A constant-power demand. Negative values inject."""

    id: Id
    """Unique among the loads."""
    node: Id
    """The node that supplies it."""
    p_kw: float
    """Active power in kW at a factor of 1."""
    q_kvar: float = 0
    """Reactive power in kvar at a factor of 1."""
    profile: Id | None = None
    """Name of the scenario profile that scales it in place of `load_factor`."""


class Generator(Input):
    """A generator whose output the plan sets in each scenario."""

    id: Id
    """Unique among the generators."""
    node: Id
    """The node that it feeds."""
    p_max_kw: float = Field(ge=0)
    """Available active power in kW at a factor of 1."""
    s_max_kva: float | None = Field(default=None, ge=0)
    """Highest apparent power in kVA. Omitted or 0: no limit."""
    min_pf_injecting: float = Field(default=1, gt=0, le=1)
    """Lowest power factor while injecting reactive power."""
    min_pf_absorbing: float = Field(default=1, gt=0, le=1)
    """Lowest power factor while absorbing reactive power."""
    curtailable: bool = True
    """Whether active power may be held below what is available, which `s_max_kva` caps."""
    profile: Id | None = None
    """Name of the scenario profile that scales it in place of `generation_factor`."""
    fault_level_mva: float | None = Field(default=None, gt=0)
    """What a rotating machine feeds into a fault at its terminals, in MVA. Omitted: nothing."""
    x_r_ratio: float = Field(default=10, ge=0)
    """Subtransient reactance over resistance of a rotating machine."""


class Shunt(Input):
    """A capacitor or reactor of constant impedance."""

    id: Id
    """Unique among the shunts."""
    node: Id
    """The node that it is connected to."""
    q_kvar: float
    """Reactive power in kvar injected at 1 pu. Negative for a reactor."""


class Network(Input):
    """The network as it stands at the start."""

    base_kv: float = Field(gt=0)
    """Nominal voltage in kV of the nodes that give none."""
    v_min_pu: float = Field(default=0.9, gt=0)
    """Lowest allowed voltage in per unit."""
    v_max_pu: float = Field(default=1.1, gt=0)
    """Highest allowed voltage in per unit."""
    nodes: list[Node] = Field(min_length=1)
    """Buses."""
    branches: list[Branch]
    """Lines, cables and ideal switches."""
    transformers: list[Transformer] = []
    """Two-winding transformers."""
    substations: list[Substation] = Field(min_length=1)
    """Sources."""
    loads: list[Load]
    """Demands."""
    generators: list[Generator] = []
    """Distributed generators."""
    shunts: list[Shunt] = []
    """Capacitors and reactors."""
