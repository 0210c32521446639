"""A generator in the dispatch, whose outputs are confined to a box as well as to its capability."""

import math

from solver_core.arrays import Records, record
from solver_core.compiled import inner
from solver_core.physics.capability import reactive_range
from solver_core.physics.circuit import squared

UNIT = record(
    column=int,  # among the grid's generators
    node=int,
    s_max=float,
    tan_injecting=float,
    tan_absorbing=float,
    curtailable=bool,
    p_axis=int,  # its variables in the quadratic programme; −1 without that freedom
    q_axis=int,
    box_low=complex,  # the corners of the box that is being searched, as p + jq
    box_high=complex,
    low=complex,  # that box, within the scenario's range
    high=complex,
    output=complex,
    before=complex,  # the output before the last step
    best=complex,
    rim=float,  # the multiplier of its rating
)


@inner
def set_range(unit: Records, available: float) -> None:
    least, most = reactive_range(available, unit.s_max, unit.tan_injecting, unit.tan_absorbing)
    if unit.curtailable:
        least = -min(available * unit.tan_absorbing, unit.s_max)
        most = min(available * unit.tan_injecting, unit.s_max)
    p = 0.0 if unit.curtailable else available
    unit.low = complex(max(p, unit.box_low.real), max(least, unit.box_low.imag))
    unit.high = complex(min(available, unit.box_high.real), min(most, unit.box_high.imag))


@inner
def _holds(unit: Records, p: float, q: float) -> bool:
    rounding = 1e-12 * (unit.high.real + abs(q))
    return bool(
        unit.low.real - rounding <= p <= unit.high.real + rounding
        and max(unit.low.imag, -p * unit.tan_absorbing) - rounding <= q
        and q <= min(unit.high.imag, p * unit.tan_injecting) + rounding
        and p * p + q * q <= unit.s_max * unit.s_max * (1 + 1e-12)
        and abs(q) < math.inf
    )


@inner
def _corner(unit: Records, k: int) -> tuple[float, float]:
    """The k-th of the 20 points where two of the bounding lines, or one and the circle, cross."""
    upper, s_max = k % 2 == 1, unit.s_max
    slope = unit.tan_injecting if upper else -unit.tan_absorbing
    p, q = unit.high.real if k // 2 % 2 else unit.low.real, unit.high.imag if upper else unit.low.imag
    if k < 4:
        return p, q
    if k < 8:
        return p, p * slope
    if k < 12:
        room = math.sqrt(max((s_max - p) * (s_max + p), 0.0))
        return p, room if upper else -room
    if k < 16:
        q = unit.high.imag if k // 2 % 2 else unit.low.imag
        return q / slope if slope != 0 else p, q
    if k < 18:
        return math.sqrt(max((s_max - q) * (s_max + q), 0.0)), q
    p = s_max / math.sqrt(1 + slope * slope)
    return p, p * slope


@inner
def most_gain(unit: Records, price: complex, curvature: float) -> tuple[float, complex]:
    """The largest Re(conj(price)·Δ) + curvature·|Δ|² over the changes Δ of its output, and the output there.

    That function is convex, and linear on the circle, so it peaks at a corner or at one point of the arc.
    """
    gain, place = -math.inf, unit.output
    for k in range(21):
        if k < 20:
            p, q = _corner(unit, k)
        else:
            toward = price - 2 * curvature * unit.output
            stretch = unit.s_max / math.sqrt(squared(toward))
            p, q = toward.real * stretch, toward.imag * stretch
        if _holds(unit, p, q):
            change = complex(p, q) - unit.output
            own = (price.conjugate() * change).real + curvature * squared(change)
            if own > gain:
                gain, place = own, complex(p, q)
    return gain, place


@inner
def within_range(unit: Records, wish: complex) -> complex:
    """An output that the generator can give, near a wish that is at most slightly outside its range."""
    p = min(max(wish.real, unit.low.real), unit.high.real)
    q = min(max(wish.imag, unit.low.imag), unit.high.imag)
    q = min(max(q, -p * unit.tan_absorbing), p * unit.tan_injecting)
    if unit.curtailable and p * p + q * q > unit.s_max * unit.s_max:
        p = max(p * unit.s_max / math.sqrt(p * p + q * q), unit.low.real)
        least, most = reactive_range(p, unit.s_max, unit.tan_injecting, unit.tan_absorbing)
        q = min(max(q, least), most)
    return complex(p, q)
