"""A second, plain implementation of the problem, which shares no code with `solver_core`.

Everything here takes a study as a dictionary.
"""

from tests.oracle.cable_studies import cable_family_of, cable_study
from tests.oracle.control_studies import control_family_of, control_study
from tests.oracle.evaluation import Enumeration, Evaluation, enumerate_study, evaluate
from tests.oracle.hard_studies import family_of, hard_study
from tests.oracle.judge import false_claims, least_cost
from tests.oracle.outage_judge import false_restoration_claims
from tests.oracle.outage_studies import outage_family_of, outage_study
from tests.oracle.prices import with_prices
from tests.oracle.random_studies import random_study
from tests.oracle.reference import pandapower_faults, pandapower_flow, to_pandapower
from tests.oracle.restoration import Outage

__all__ = [
    "Enumeration",
    "Evaluation",
    "Outage",
    "cable_family_of",
    "cable_study",
    "control_family_of",
    "control_study",
    "enumerate_study",
    "evaluate",
    "false_claims",
    "false_restoration_claims",
    "family_of",
    "hard_study",
    "least_cost",
    "outage_family_of",
    "outage_study",
    "pandapower_faults",
    "pandapower_flow",
    "random_study",
    "to_pandapower",
    "with_prices",
]
