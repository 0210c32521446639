"""Network files as studies: `import_network(data) -> ImportedNetwork`. No solver is loaded."""

from solver_core.formats.importing import import_network
from solver_core.formats.options import ImportOptions
from solver_core.formats.report import ImportedNetwork, ImportReport, NetworkFormat
from solver_core.formats.tables.template import table_template
from solver_core.tabular.notes import ImportNote

__all__ = [
    "ImportNote",
    "ImportOptions",
    "ImportReport",
    "ImportedNetwork",
    "NetworkFormat",
    "import_network",
    "table_template",
]
