"""From a stored table of contingencies to its report or CSV. A large one is read in a process of its own."""

from app.report.contingencies import render_contingency_report
from app.report.contingencies_csv import contingencies_csv
from solver_core.schema import Study
from worker.store.contingencies import StoredTable


def table_report(study: bytes, table: StoredTable) -> str:
    return render_contingency_report(Study.model_validate_json(study), table.parsed(), table.head.id)


def table_csv(study: bytes, table: StoredTable) -> str:
    return contingencies_csv(Study.model_validate_json(study), table.parsed())
