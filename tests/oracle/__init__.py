"""A second, plain implementation of the problem, which shares no code with `solver_core`.

Everything here takes a study as a dictionary.
"""

from tests.oracle.evaluation import Enumeration, Evaluation, enumerate_study, evaluate
from tests.oracle.random_studies import random_study
from tests.oracle.reference import pandapower_faults, pandapower_flow, to_pandapower

__all__ = [
    "Enumeration",
    "Evaluation",
    "enumerate_study",
    "evaluate",
    "pandapower_faults",
    "pandapower_flow",
    "random_study",
    "to_pandapower",
]
