"""The outputs open to a generator: a wedge of power factors, cut by what is available and by its rating."""

import math

from solver_core.numerics.arrays import Records
from solver_core.numerics.compiled import inner
from solver_core.physics.flow.circuit import squared


@inner
def reactive_range(p: float, s_max: float, tan_injecting: float, tan_absorbing: float) -> tuple[float, float]:
    """The least and most reactive power at active power `p`."""
    room = math.sqrt((s_max - p) * (s_max + p)) if p < s_max else 0.0
    return -min(p * tan_absorbing, room), min(p * tan_injecting, room)


@inner
def _within_wedge(generator: Records, available: float, p: float, q: float) -> bool:
    return 0 <= p <= available and -p * generator.tan_absorbing <= q <= p * generator.tan_injecting


@inner
def _ray_end(generator: Records, available: float, slope: float) -> float:
    """The most active power along q = slope·p."""
    return min(available, generator.s_max / math.sqrt(1 + slope * slope))


@inner
def best_earning(generator: Records, available: float, price: complex) -> float:
    """The largest λ·p + μ·q over the generator's outputs. It lies at a corner, or on the rating's circle."""
    per_p, per_q = price.real, -price.imag
    least, most = reactive_range(available, generator.s_max, generator.tan_injecting, generator.tan_absorbing)
    best = per_p * available + max(per_q * least, per_q * most)
    if not generator.curtailable:
        return best
    slope = generator.tan_injecting if per_q > 0 else -generator.tan_absorbing
    best = max(best, 0.0, _ray_end(generator, available, slope) * (per_p + per_q * slope))
    size = math.sqrt(squared(price))
    if size > 0 and _within_wedge(
        generator, available, per_p * generator.s_max / size, per_q * generator.s_max / size
    ):
        return size * generator.s_max
    return best


@inner
def nearest_output(generator: Records, available: float, wish: complex) -> complex:
    """The output nearest to a wish. Both are conjugated powers."""
    p, q = wish.real, -wish.imag
    least, most = reactive_range(available, generator.s_max, generator.tan_injecting, generator.tan_absorbing)
    best = complex(available, -min(max(q, least), most))
    if not generator.curtailable:
        return best
    shrink = min(1.0, generator.s_max / math.sqrt(squared(wish) + 1e-300))
    if _within_wedge(generator, available, p * shrink, q * shrink):
        return wish * shrink
    for slope in (generator.tan_injecting, -generator.tan_absorbing):
        along = min(max((p + q * slope) / (1 + slope * slope), 0.0), _ray_end(generator, available, slope))
        if squared(wish - complex(along, -along * slope)) < squared(wish - best):
            best = complex(along, -along * slope)
    return best
