"""The CIM classes that the import knows, by what it does with them."""

BREAKERS = ("Breaker", "Recloser", "DisconnectingCircuitBreaker")
LOAD_BREAKING = (*BREAKERS, "LoadBreakSwitch", "ProtectedSwitch")
OFF_LOAD = ("Disconnector", "Fuse", "Jumper", "Sectionaliser", "Switch")
SWITCHES = (*LOAD_BREAKING, *OFF_LOAD, "GroundDisconnector")
LINES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
INFEEDS = ("ExternalNetworkInjection", "EquivalentInjection", "EnergySource")
PRODUCERS = (*INFEEDS, "SynchronousMachine", "PowerElectronicsConnection", "StaticVarCompensator")
SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt")
CONVERTERS = ("VsConverter", "CsConverter")
NEUTRAL_EARTHING = ("PetersenCoil", "GroundingImpedance")
PASSIVE = (
    *("BusbarSection", "Junction", "Ground", "SurgeArrester", "FaultIndicator", "WaveTrap"),
    *("CurrentTransformer", "PotentialTransformer", "PostLineSensor"),
)
EQUIPMENT = frozenset(
    (
        *(*SWITCHES, *LINES, *LOADS, *PRODUCERS, *SHUNTS, *CONVERTERS, *NEUTRAL_EARTHING, *PASSIVE),
        *("PowerTransformer", "AsynchronousMachine"),
    )
)
PHASE_TAPS = tuple(f"PhaseTapChanger{kind}" for kind in ("Linear", "Symmetrical", "Asymmetrical", "Tabular"))
LIMITS = ("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit", "VoltageLimit")
PARTS = frozenset(
    (
        *("Terminal", "ConnectivityNode", "TopologicalNode", "BoundaryPoint", "BaseVoltage", "SvVoltage"),
        *("PowerTransformerEnd", "RatioTapChanger", "RatioTapChangerTable", "RatioTapChangerTablePoint"),
        *(*PHASE_TAPS, "PhaseTapChangerTable", "PhaseTapChangerTablePoint", "TapChangerControl"),
        *("RegulatingControl", "NonlinearShuntCompensatorPoint", "LoadResponseCharacteristic"),
        *(*LIMITS, "OperationalLimitSet", "OperationalLimitType", "ReactiveCapabilityCurve", "CurveData"),
        *("Location", "PositionPoint", "CoordinateSystem", "PerLengthSequenceImpedance"),
    )
)
GROUPINGS = (
    *("Region", "Substation", "VoltageLevel", "Bay", "Line", "Feeder", "Area", "Group", "Island", "Marker"),
    *("GeneratingUnit", "PhotoVoltaicUnit", "WindUnit", "BatteryUnit", "Fuel", "Plant"),
)
"""The endings of classes that only sort equipment, and have no electrical figure that a study could use."""
INFLUENTIAL = (
    *("Impedance", "Admittance", "TapChanger", "TapChangerNonLinear", "Limit", "BranchGroup"),
    *("Fault", "Outage", "Tag", "ClearanceDocument"),
)
"""The endings of unread classes that have no terminal, and yet bear on the flows or on what is allowed."""
PER_PHASE = (
    *("ACLineSegmentPhase", "EnergyConsumerPhase", "SwitchPhase", "EnergySourcePhase", "TransformerTank"),
    *("PowerElectronicsConnectionPhase", "LinearShuntCompensatorPhase", "NonlinearShuntCompensatorPhase"),
    *("ShuntCompensatorPhase", "TransformerTankEnd"),
)
