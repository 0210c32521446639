import numpy as np
import pytest
from numba import njit

from solver_core.physics.dispatch.capability import best_earning, nearest_output
from solver_core.search.bound.network import GENERATOR

pytestmark = pytest.mark.slow


@njit
def both(units, available, target):
    return best_earning(units[0], available, target), nearest_output(units[0], available, target)


def test_a_units_best_and_nearest_outputs_match_a_fine_mesh_of_its_outputs():
    random = np.random.default_rng(0)
    for _ in range(200):
        s_max = random.choice([np.inf, random.uniform(1, 1.4)])
        up, down, curtailable = random.choice([0, 0.5, 1.2]), random.choice([0, 0.4]), random.random() < 0.7
        p, share = np.meshgrid(np.linspace(0, 1, 200) if curtailable else [1.0], np.linspace(0, 1, 200))
        room = np.sqrt(s_max**2 - p**2)
        outputs = p - 1j * (share * np.minimum(p * up, room) - (1 - share) * np.minimum(p * down, room))
        target = complex(*random.normal(0.3, 1, 2))
        earning, nearest = both(np.array([(0, s_max, up, down, curtailable, 0)], GENERATOR), 1.0, target)
        assert -1e-12 <= earning - (outputs * target.conjugate()).real.max() < 0.02
        assert abs(nearest - target) == pytest.approx(np.abs(outputs - target).min(), abs=0.01)
