"""MATPOWER case files of version 2. The text is parsed, never run."""

from solver_core.formats.draft import Draft
from solver_core.formats.matpower.case import read_case
from solver_core.formats.matpower.elements import add_elements
from solver_core.formats.options import ImportOptions


def read_matpower(text: str, draft: Draft, options: ImportOptions) -> None:
    add_elements(read_case(text, options.base_kv, draft), draft, options)
