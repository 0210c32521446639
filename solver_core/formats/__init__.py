"""Network files as studies: `import_network(data) -> ImportedNetwork`. No solver is loaded."""

from solver_core.formats.draft import Draft
from solver_core.formats.pandapower import read_pandapower
from solver_core.formats.report import ImportedNetwork, ImportNote, ImportReport, NetworkFormat
from solver_core.schema.reading import read_json

__all__ = ["ImportNote", "ImportReport", "ImportedNetwork", "NetworkFormat", "import_network"]


def import_network(data: bytes) -> ImportedNetwork:
    """The `study` in a network file and the `report` of its import. Raises `StudyError`."""
    draft = Draft()
    read_pandapower(read_json(data)[0], draft)
    return draft.finish("pandapower")
