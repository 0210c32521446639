"""The voltage factors and impedance corrections of IEC 60909-0. Impedances are in per unit on 1 MVA."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Reals
from solver_core.schema.base import UNLIMITED_RATING
from solver_core.schema.network import Generator, Transformer
from solver_core.schema.study import ShortCircuit

LOW_VOLTAGE_KV = 1.0
_FACTORS = (1.1, 1.0)
_LOW_VOLTAGE_FACTORS = {6: (1.05, 0.95), 10: (1.1, 0.9)}
_RESISTANCE_PER_KELVIN = 0.004
_HOTTEST_C = 250.0
"""What cross-linked insulation withstands. No common cable or line may get hotter."""


class Leg(NamedTuple):
    """One winding of a three-winding transformer. Its impedances refer to its own rated voltages."""

    z: Complexes  # of the positive and the zero sequence
    mva: float
    kv: float  # nominal, at its terminal
    c_max: float


def voltage_factors(options: ShortCircuit, kv: Reals) -> Reals:
    """By node and case: c_max and c_min, or the plain calculation's one factor."""
    if options.standard == "plain":
        return np.full((len(kv), 1), float(options.voltage_factor))
    low = _LOW_VOLTAGE_FACTORS[options.low_voltage_tolerance_pct]
    return np.where(kv[:, None] <= LOW_VOLTAGE_KV, low, _FACTORS)


def heating(end_temperature_c: float | None) -> float:
    """A conductor's resistance at the end of a fault, over that at 20 °C."""
    return 1 + _RESISTANCE_PER_KELVIN * ((end_temperature_c or _HOTTEST_C) - 20)


def nameplate_mva(transformer: Transformer) -> float:
    return (transformer.nameplate_kva or transformer.rating_kva) / 1000


def leakage(transformer: Transformer) -> complex:
    """Its impedance, referred to its own rated voltages."""
    reactive = math.sqrt(max(transformer.vk_pct**2 - transformer.vkr_pct**2, 0))
    per_cent = complex(transformer.vkr_pct, -reactive if transformer.negative_reactance else reactive)
    return per_cent * 10 / transformer.rating_kva


def transformer_factor(z: complex, mva: float, c_max: float) -> float:
    """K_T = 0.95 · c_max / (1 + 0.6 · x_T). It takes a rating to know x_T."""
    return 0.95 * c_max / (1 + 0.6 * abs(z.imag) * mva) if mva < UNLIMITED_RATING else 1.0


def corrected_legs(legs: list[Leg]) -> list[Complexes]:
    """K_T applies to each pair of windings, on the smaller rating. The pairs then give the star anew."""
    pairs = {}
    for (i, one), (j, other) in combinations(enumerate(legs), 2):
        z, lower = one.z + other.z, one if one.kv < other.kv else other
        pairs[i, j] = z * transformer_factor(z[0], min(one.mva, other.mva), lower.c_max)
    if len(legs) < 3:
        return [pairs[0, 1] / 2 if pairs else leg.z for leg in legs]
    return [sum(pairs.values()) / 2 - pairs[opposite] for opposite in ((1, 2), (0, 2), (0, 1))]


def _inner_voltage(generator: Generator, reactance: float) -> float:
    """Behind a reactance at the rated current and power factor: 1 + x · sin φ."""
    return 1 + reactance * math.sqrt(1 - (generator.rated_pf or 1) ** 2)


def generator_factor(generator: Generator, kv: float, c_max: float) -> float:
    """K_G = U_n / (U_rG · (1 + p_G)) · c_max / (1 + x″d · sin φ)."""
    running_kv = (generator.rated_kv or kv) * (1 + generator.voltage_range_pct / 100)
    return kv / running_kv * c_max / _inner_voltage(generator, generator.subtransient_pu or 0)


def unit_factors(
    generator: Generator, transformer: Transformer, grid_kv: float, terminal_kv: float, c_max: float
) -> tuple[float, float]:
    """K_S or K_SO, for both parts of a unit; and the generator's factor in a fault between them."""
    ratio = grid_kv / (generator.rated_kv or terminal_kv) * transformer.lv_kv / transformer.hv_kv
    reactance = generator.subtransient_pu or 0
    inside = c_max / _inner_voltage(generator, reactance)
    if transformer.on_load_tap_changer:
        difference = abs(reactance - leakage(transformer).imag * nameplate_mva(transformer))
        return ratio**2 * c_max / _inner_voltage(generator, difference), inside
    inside /= 1 + generator.voltage_range_pct / 100
    return ratio * (1 - transformer.unit_tap_pct / 100) * inside, inside
