"""A study under construction, with the notes and faults gathered on the way."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from solver_core.formats.report import ImportedNetwork, ImportNote, ImportReport, NetworkFormat, NoteKind
from solver_core.schema import Finding, StudyError, parse_study, study_warnings
from solver_core.schema.base import UNLIMITED_RATING
from solver_core.schema.findings import finding, storable

Fields = dict[str, Any]

LISTS = ("nodes", "branches", "transformers", "substations", "loads", "generators", "shunts")
MOST_FAULTS = 200
_HALF_BAND_PU = 1e-4


class Unusable(Exception):
    """An element cannot be imported. The text is a predicate for a sentence that begins with its name."""


def refusal(message: str) -> StudyError:
    """The error for a file that cannot be read any further."""
    return StudyError([finding((), message)])


def limit(value: float | None, scale: float = 1) -> float | None:
    """A rating times `scale`, or None where the file's own figure means no limit."""
    return None if value is None or value == 0 or value >= UNLIMITED_RATING else value * scale


class Draft:
    """Importers add elements in the study's own terms, and `finish` checks the whole."""

    def __init__(self) -> None:
        self.lists: dict[str, list[Fields]] = {kind: [] for kind in LISTS}
        self.study: Fields = {}
        self.network: Fields = {}
        self._faults: list[Finding] = []
        self._notes: dict[tuple[NoteKind, str], dict[str, None]] = {}

    def add(self, kind: str, id: str, **fields: Any) -> Fields:
        """Append an element without the fields that are None, and return it."""
        element = {"id": id} | {name: value for name, value in fields.items() if value is not None}
        self.lists[kind].append(element)
        return element

    def note(self, kind: NoteKind, message: str, *elements: str) -> None:
        """Notes with the same words are one note."""
        self._notes.setdefault((kind, storable(message)), {}).update(dict.fromkeys(map(storable, elements)))

    def fault(self, message: str, element: str | None = None) -> None:
        self._faults.append(finding((), message, element))
        if len(self._faults) >= MOST_FAULTS:
            self._faults.append(finding((), f"Reading stopped after {MOST_FAULTS} faults."))
            self.stop_at_faults()

    def stop_at_faults(self) -> None:
        if self._faults:
            raise StudyError(self._faults)

    @contextmanager
    def reading(self, element: str, name: str | None = None) -> Iterator[None]:
        """Record what makes one element unusable, and carry on with the next."""
        try:
            yield
        except Unusable as problem:
            self.fault(f"{name or element} {problem}", element)
        except ArithmeticError:
            self.fault(f"{name or element} has figures too large or too small to compute with.", element)

    def voltage_band(self, node: str, low: float | None, high: float | None) -> Fields:
        """A node's limits. Files pin a source's voltage with equal limits, which a study does not allow."""
        if low is not None and low == high:
            self.note("approximated", f"Equal voltage limits are widened by {_HALF_BAND_PU:g} pu.", node)
            return {"v_min_pu": low - _HALF_BAND_PU, "v_max_pu": low + _HALF_BAND_PU}
        return {"v_min_pu": low, "v_max_pu": high}

    def add_fixed_generator(self, id: str, node: str, p_kw: float, q_kvar: float, **fields: Any) -> None:
        """A unit that keeps its output. A study's generator has no fixed reactive power, so a load has it."""
        self.add("generators", id, node=node, p_max_kw=max(p_kw, 0.0), curtailable=False, **fields)
        if q_kvar or p_kw < 0:
            self.add("loads", id, node=node, p_kw=max(0.0, -p_kw), q_kvar=0.0 - q_kvar)
            self.note(
                "approximated",
                "A generator's reactive power, and any active power that it draws, is a load with the same "
                "id. In scenarios that load follows load_factor unless you give it a profile.",
                id,
            )

    def add_admittance(self, id: str, node: str, drawn_kw: float, injected_kvar: float) -> None:
        """A constant impedance, given by its powers at 1 pu."""
        if injected_kvar:
            self.add("shunts", id, node=node, q_kvar=injected_kvar)
        if drawn_kw:
            self.add("loads", f"{id}:conductance", node=node, p_kw=drawn_kw)
            self.note("approximated", "A shunt's active power is a constant load, taken at 1 pu.", id)

    def finish(self, source: NetworkFormat) -> ImportedNetwork:
        """Raises `StudyError` with the file's faults or, if it has none, the study's."""
        self.stop_at_faults()
        if "base_kv" not in self.network:
            self._hoist_base_kv()
        study = parse_study(self.study | {"network": self.network | self.lists})
        self._note_defaults()
        notes = [
            ImportNote(kind=kind, message=message, elements=list(elements))
            for (kind, message), elements in self._notes.items()
        ]
        counts = {kind: len(members) for kind, members in self.lists.items()}
        report = ImportReport(format=source, counts=counts, notes=notes, warnings=study_warnings(study))
        return ImportedNetwork(study=study, report=report)

    def _hoist_base_kv(self) -> None:
        """The commonest nominal voltage becomes the network's."""
        levels = Counter(node["base_kv"] for node in self.lists["nodes"] if "base_kv" in node)
        if not levels:
            raise refusal("The file has no bus in service. Check that it holds the whole network.")
        self.network["base_kv"] = max(levels, key=levels.__getitem__)
        for node in self.lists["nodes"]:
            if node.get("base_kv", math.nan) == self.network["base_kv"]:
                del node["base_kv"]

    def _note_defaults(self) -> None:
        for field, default in (("v_min_pu", "0.9"), ("v_max_pu", "1.1")):
            if field not in self.network and any(field not in node for node in self.lists["nodes"]):
                self.note("assumed", f"Where the file gives no {field}, it is {default}.")
        if "scenarios" not in self.study:
            self.note("assumed", "The file's powers hold for one hour at price 1. Add scenarios for a year.")
        if "max_loops" not in self.study.get("switching", {}):
            self.note("assumed", "Plans are radial. Set switching.max_loops to allow loops.")
        if "short_circuit" not in self.study:
            self.note("assumed", "No fault is studied. Add short_circuit to limit fault currents.")
