"""Seeded random studies with their enumerations, shared by the property tests."""

import json
from functools import cache

import numpy as np

from solver_core import parse_study
from solver_core.examples import example_text
from solver_core.physics.per_unit import build_grid
from tests.oracle import cable_study, control_study, enumerate_study, random_study, with_prices


@cache
def enumerated(seed, rich):
    study = random_study(seed, rich)
    return study, enumerate_study(study)


@cache
def priced(seed, rich):
    study = with_prices(random_study(seed, rich), seed)
    return study, enumerate_study(study)


@cache
def cabled(seed, with_costs):
    study = with_prices(cable_study(seed), seed) if with_costs and seed % 3 else cable_study(seed)
    return study, enumerate_study(study)


@cache
def controlled(seed):
    study = control_study(seed)
    return study, enumerate_study(study)


def example(name):
    return json.loads(example_text(name))


def grid_of(study):
    return build_grid(parse_study(study))


def closed_but(grid, open_ids):
    return ~np.isin(grid.edges.id, list(open_ids))
