"""The public study and result. Importing them loads no solver."""

from solver_core.schema.checks.validation import Finding, StudyError, parse_study, study_warnings
from solver_core.schema.result import Configuration, Progress, Result, Violation
from solver_core.schema.study import Study

__all__ = [
    "Configuration",
    "Finding",
    "Progress",
    "Result",
    "Study",
    "StudyError",
    "Violation",
    "parse_study",
    "study_warnings",
]
