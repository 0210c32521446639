"""Network files as studies, and plans back into those files. No solver is loaded."""

from solver_core.formats.importing import import_network
from solver_core.formats.options import ImportOptions
from solver_core.formats.report import ImportedNetwork, ImportReport, NetworkFormat
from solver_core.formats.tables.template import table_template
from solver_core.formats.writing.applying import ChangedFile, apply_plan
from solver_core.tabular.notes import ImportNote

__all__ = [
    "ChangedFile",
    "ImportNote",
    "ImportOptions",
    "ImportReport",
    "ImportedNetwork",
    "NetworkFormat",
    "apply_plan",
    "import_network",
    "table_template",
]
