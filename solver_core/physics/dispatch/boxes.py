"""A generator in the dispatch, whose outputs are confined to a box as well as to its capability."""

import math

from solver_core.numerics.arrays import Records, record
from solver_core.numerics.compiled import inner
from solver_core.physics.dispatch.capability import reactive_range
from solver_core.physics.flow.circuit import squared

GENERATOR = record(
    column=int,  # among the grid's generators
    node=int,
    s_max=float,
    tan_injecting=float,
    tan_absorbing=float,
    curtailable=bool,
    curtailment_price=float,
    available=float,  # in the scenario
    fee=float,  # what its curtailed power counts for there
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
def set_range(generator: Records, available: float) -> None:
    least, most = reactive_range(available, generator.s_max, generator.tan_injecting, generator.tan_absorbing)
    if generator.curtailable:
        least = -min(available * generator.tan_absorbing, generator.s_max)
        most = min(available * generator.tan_injecting, generator.s_max)
    p = 0.0 if generator.curtailable else available
    generator.low = complex(max(p, generator.box_low.real), max(least, generator.box_low.imag))
    generator.high = complex(min(available, generator.box_high.real), min(most, generator.box_high.imag))


@inner
def _holds(generator: Records, p: float, q: float) -> bool:
    rounding = 1e-12 * (generator.high.real + abs(q))
    return bool(
        generator.low.real - rounding <= p <= generator.high.real + rounding
        and max(generator.low.imag, -p * generator.tan_absorbing) - rounding <= q
        and q <= min(generator.high.imag, p * generator.tan_injecting) + rounding
        and p * p + q * q <= generator.s_max * generator.s_max * (1 + 1e-12)
        and abs(q) < math.inf
    )


@inner
def _corner(generator: Records, k: int) -> tuple[float, float]:
    """The k-th of the 20 points where two of the bounding lines, or one and the circle, cross."""
    upper, s_max = k % 2 == 1, generator.s_max
    slope = generator.tan_injecting if upper else -generator.tan_absorbing
    p, q = (
        generator.high.real if k // 2 % 2 else generator.low.real,
        generator.high.imag if upper else generator.low.imag,
    )
    if k < 4:
        return p, q
    if k < 8:
        return p, p * slope
    if k < 12:
        room = math.sqrt(max((s_max - p) * (s_max + p), 0.0))
        return p, room if upper else -room
    if k < 16:
        q = generator.high.imag if k // 2 % 2 else generator.low.imag
        return q / slope if slope != 0 else p, q
    if k < 18:
        return math.sqrt(max((s_max - q) * (s_max + q), 0.0)), q
    p = s_max / math.sqrt(1 + slope * slope)
    return p, p * slope


@inner
def most_gain(generator: Records, price: complex, curvature: float) -> tuple[float, complex]:
    """The largest Re(conj(price)·Δ) + curvature·|Δ|² over the changes Δ of its output, and the output there.

    That function is convex, and linear on the circle, so it peaks at a corner or at one point of the arc.
    """
    gain, place = -math.inf, generator.output
    for k in range(21):
        if k < 20:
            p, q = _corner(generator, k)
        else:
            toward = price - 2 * curvature * generator.output
            stretch = generator.s_max / math.sqrt(squared(toward))
            p, q = toward.real * stretch, toward.imag * stretch
        if _holds(generator, p, q):
            change = complex(p, q) - generator.output
            own = (price.conjugate() * change).real + curvature * squared(change)
            if own > gain:
                gain, place = own, complex(p, q)
    return gain, place


@inner
def within_range(generator: Records, wish: complex) -> complex:
    """An output that the generator can give, near a wish that is at most slightly outside its range."""
    p = min(max(wish.real, generator.low.real), generator.high.real)
    if generator.fee > 0 and generator.high.real - p < 1e-9 * (p - generator.low.real):
        p = generator.high.real  # rounding must not be charged as curtailment
    q = min(max(wish.imag, generator.low.imag), generator.high.imag)
    q = min(max(q, -p * generator.tan_absorbing), p * generator.tan_injecting)
    if generator.curtailable and p * p + q * q > generator.s_max * generator.s_max:
        p = max(p * generator.s_max / math.sqrt(p * p + q * q), generator.low.real)
        least, most = reactive_range(p, generator.s_max, generator.tan_injecting, generator.tan_absorbing)
        q = min(max(q, least), most)
    return complex(p, q)
