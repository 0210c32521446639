"""A tap changer that holds a voltage, whichever format describes it."""

from collections.abc import Iterable

from solver_core.formats.draft import Draft, Fields


def hold_voltage(
    draft: Draft, transformer: Fields, voltage_pu: float, band_pu: float, reach: Iterable[float]
) -> None:
    """`reach` is the ratio, high over low voltage, at each end of the tap's range over the present one."""
    ratios = [transformer.get("tap_ratio", 1) * factor for factor in (1, *reach)]
    if min(ratios) == max(ratios) or "hold_voltage_pu" in transformer:
        return leave_frozen(draft, transformer["id"])
    transformer.update(
        hold_voltage_pu=voltage_pu, hold_band_pu=band_pu, min_tap_ratio=min(ratios), max_tap_ratio=max(ratios)
    )
    message = (
        "A tap changer holds its set-point, or the middle of its band, without steps. The impedance and "
        "the phase shift stay those of the file's tap position."
    )
    draft.note("approximated", message, transformer["id"])


def leave_frozen(draft: Draft, id: str) -> None:
    message = (
        "A tap control is not modelled, so it moves no tap and voltages may differ. To be modelled, it must "
        "be the transformer's only one, hold a low-voltage side, and have a range of ratios."
    )
    draft.note("left_out", message, id, caveat=True)


def note_third_winding(draft: Draft, id: str) -> None:
    """For a tap on another winding than the one whose voltage it holds."""
    message = (
        "A three-winding transformer's tap control acts only on the winding that it holds. The voltage of "
        "the other lower winding does not follow the tap, as it really would."
    )
    draft.note("approximated", message, id, caveat=True)
