"""A study under construction."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from solver_core.formats.report import ImportedNetwork, ImportReport, NetworkFormat
from solver_core.schema import Finding, StudyError, parse_study, study_warnings
from solver_core.schema.base import LARGEST, LONGEST_SENTENCE, UNLIMITED_RATING
from solver_core.schema.findings import Path, pointer, storable
from solver_core.schema.network import Network
from solver_core.tabular.log import Log, refusal

Fields = dict[str, Any]

LISTS = ("nodes", "branches", "transformers", "substations", "loads", "generators", "shunts")
DEFAULT_BAND = {name: Network.model_fields[name].default for name in ("v_min_pu", "v_max_pu")}
DEFAULT_NOTES = {
    "scenarios": "The file's powers hold for one hour at price 1. Add scenarios for a year.",
    "max_loops": "Plans are radial. Set switching.max_loops to allow loops.",
    "short_circuit": "No fault is studied. Add short_circuit to limit fault currents.",
}
"""What an import says of each part of the study that the file does not give."""
UNBINDING_BAND = {"v_min_pu": 0.5, "v_max_pu": 1.5}
"""For a node inside an equivalent circuit, which is no place in the network."""
UNREADABLE = object()
"""In place of a value whose error is logged, so that the study's checks pass over what depends on it."""

_LONGEST_NAME = 200
_NO_NAMES = ("", "nan", "None", "<NA>")
"""How pandas spells a missing value once it has been made text."""


def limit(value: float | None, scale: float = 1) -> float | None:
    """A rating times `scale`, or None where the file's own figure means no limit."""
    return None if value is None or value == 0 or value >= UNLIMITED_RATING else value * scale


def _unreadable(value: Any, path: Path = ()) -> Iterator[str]:
    """The pointers to every `UNREADABLE` in a document."""
    if value is UNREADABLE:
        yield pointer(path)
    elif isinstance(value, dict | list):
        for step, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _unreadable(member, (*path, step))


class Draft(Log):
    """Importers add elements in the study's own terms, and `finish` checks the whole."""

    def __init__(self) -> None:
        super().__init__()
        self.lists: dict[str, list[Fields]] = {kind: [] for kind in LISTS}
        self.study: Fields = {}
        self.network: Fields = {}
        self.places: dict[str, str] = {}
        """Where in the file the element at each JSON pointer stands, if its id does not say."""
        self._names: dict[str, str] = {}

    def add(self, kind: str, id: str, **fields: Any) -> Fields:
        """Append an element without the fields that are None, and return it."""
        element = {"id": id} | {name: value for name, value in fields.items() if value is not None}
        self.lists[kind].append(element)
        return element

    def name(self, id: str, name: Any) -> None:
        """Keep what the utility calls the elements with this id. No name, however odd, stops an import."""
        if type(name) is int or (type(name) is float and math.isfinite(name)):
            name = str(name).removesuffix(".0")
        if isinstance(name, str) and name.strip() not in (id, *_NO_NAMES):
            self._names[id] = self.fitted_name(name.strip(), id)

    def fitted_name(self, name: str, id: str) -> str:
        if len(name) > _LONGEST_NAME:
            self.note("approximated", f"A name is cut to {_LONGEST_NAME} characters.", id)
            name = name[: _LONGEST_NAME - 1] + "…"
        return storable(name)

    def voltage_band(self, node: str, low: float | None, high: float | None) -> Fields:
        """A node's limits. Equal ones state a set-point or fill a column: no load flow could keep them."""
        if low is not None and low == high:
            self.note("left_out", "Equal voltage limits are no band. The default limits hold there.", node)
            low, high = min(low, DEFAULT_BAND["v_min_pu"]), max(low, DEFAULT_BAND["v_max_pu"])
        return {"v_min_pu": low, "v_max_pu": high}

    def add_fixed_generator(self, id: str, node: str, p_kw: float, q_kvar: float, **fields: Any) -> None:
        """A generator that keeps its output, whose reactive power follows its active power."""
        if p_kw < 0:
            self.add("loads", id, node=node, p_kw=-p_kw, q_kvar=0.0 - q_kvar)
            message = "A generator that draws active power is a load with its id, which follows load_factor."
            self.note("approximated", message, id)
            p_kw = q_kvar = 0.0
        self.add(
            "generators", id, node=node, p_max_kw=p_kw, q_kvar=q_kvar or None, curtailable=False, **fields
        )

    def reactive_range(
        self, id: str, low_kvar: float | None, high_kvar: float | None, enforce: bool
    ) -> Fields:
        """The limits of a generator that holds a voltage. The other tools keep to them only when asked."""
        given = {"q_min_kvar": low_kvar, "q_max_kvar": high_kvar}
        limits = {name: kvar for name, kvar in given.items() if kvar is not None and abs(kvar) < LARGEST}
        if limits and not enforce:
            message = (
                "As in the file's own tool, a generator holds its voltage even beyond its reactive range. "
                "To keep it within that range, import with enforce_q_limits."
            )
            self.note("left_out", message, id, caveat=True)
        return limits if enforce else {}

    def note_voltage_dependence(self, id: str) -> None:
        message = "Power that depends on the voltage in the file is constant here, so currents may differ."
        self.note("approximated", message, id, caveat=True)

    def note_unbalance(self, id: str) -> None:
        message = (
            "An asymmetric element is balanced, with the sum of its phases. Its worst phase has more "
            "current and a worse voltage than shown."
        )
        self.note("approximated", message, id, caveat=True)

    def note_infeed_limits(self, id: str) -> None:
        message = (
            "An infeed's limits on active and reactive power are not checked. Set the substation's "
            "capacity_mva in their place."
        )
        self.note("left_out", message, id, caveat=True)

    def note_rating_as_current(self, id: str) -> None:
        message = (
            "A line's rating in MVA limits the current that it gives at nominal voltage. Above that "
            "voltage, more power may pass."
        )
        self.note("approximated", message, id, caveat=True)

    def add_admittance(self, id: str, node: str, drawn_kw: float, injected_kvar: float) -> None:
        """A constant impedance, given by its powers at 1 pu."""
        if injected_kvar:
            self.add("shunts", id, node=node, q_kvar=injected_kvar)
        if drawn_kw:
            self.add("loads", f"{id}:conductance", node=node, p_kw=drawn_kw)
            self.note_voltage_dependence(id)

    def finish(self, source: NetworkFormat) -> ImportedNetwork:
        """Raises `StudyError` with the file's errors or, if it has none, the study's."""
        self.stop_at_errors()
        self._attach_names()
        if "base_kv" not in self.network:
            self._hoist_base_kv()
        if caveats := [str(note)[:LONGEST_SENTENCE] for note in self.notes() if note.caveat]:
            self.study["caveats"] = self.study.get("caveats", []) + caveats
        try:
            study = parse_study(self.study | {"network": self.network | self.lists})
        except StudyError as error:
            raise StudyError([self._placed(each) for each in error.errors]) from None
        self._note_defaults()
        report = ImportReport(
            format=source,
            counts={kind: len(members) for kind, members in self.lists.items()},
            notes=self.notes(),
            warnings=[self._placed(warning) for warning in study_warnings(study)],
        )
        return ImportedNetwork(study=study, report=report)

    def stop_with_all_errors(self) -> None:
        """Raise the errors so far, if there are any, together with those of the study as it stands."""
        if not self.errors:
            return
        if "base_kv" not in self.network and any("base_kv" in node for node in self.lists["nodes"]):
            self._hoist_base_kv()
        document = self.study | {"network": {"base_kv": UNREADABLE} | self.network | self.lists}
        logged, others = set(_unreadable(document)), []
        try:
            parse_study(document)
        except StudyError as error:
            others = [self._placed(each) for each in error.errors if each.pointer not in logged]
        raise StudyError(self.errors + others)

    def _attach_names(self) -> None:
        """The legs of a three-winding transformer share its name. No other part of an element has one."""
        for kind, elements in self.lists.items():
            for element in elements if self._names else ():
                id = element["id"]
                if kind == "transformers" and id not in self._names:
                    id = id.rpartition("/")[0]
                if id in self._names:
                    element["name"] = self._names[id]

    def _placed(self, found: Finding) -> Finding:
        place = found.pointer
        while place and place not in self.places:
            place = place.rpartition("/")[0]
        if not place:
            return found
        return found.model_copy(update={"message": f"{self.places[place]}: {found.message}"})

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
        for field, default in DEFAULT_BAND.items():
            if field not in self.network and any(field not in node for node in self.lists["nodes"]):
                self.note("assumed", f"Where the file gives no {field}, it is {default}.")
        if "scenarios" not in self.study:
            self.note("assumed", DEFAULT_NOTES["scenarios"])
        if "max_loops" not in self.study.get("switching", {}):
            self.note("assumed", DEFAULT_NOTES["max_loops"])
        if "short_circuit" not in self.study:
            self.note("assumed", DEFAULT_NOTES["short_circuit"])
