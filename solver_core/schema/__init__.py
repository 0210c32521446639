"""The public study and result. Importing them loads no solver."""

from solver_core.schema.checks.validation import Finding, StudyError, parse_study, study_warnings
from solver_core.schema.contingencies import ContingencyBase, ContingencyRow, ContingencyTable
from solver_core.schema.outages import list_outages
from solver_core.schema.restoration import Restoration
from solver_core.schema.result import Configuration, Progress, Result
from solver_core.schema.study import Outage, Study
from solver_core.schema.verdicts import Violation

__all__ = [
    "Configuration",
    "ContingencyBase",
    "ContingencyRow",
    "ContingencyTable",
    "Finding",
    "Outage",
    "Progress",
    "Restoration",
    "Result",
    "Study",
    "StudyError",
    "Violation",
    "list_outages",
    "parse_study",
    "study_warnings",
]
