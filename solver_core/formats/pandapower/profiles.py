"""SimBench's profiles: which one each element follows, and their year as scenarios."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from solver_core.formats.draft import Fields
from solver_core.formats.pandapower.encoding import split
from solver_core.formats.pandapower.net import Net
from solver_core.scenarios.periods import typical_periods
from solver_core.schema.base import LARGEST
from solver_core.schema.findings import quoted, shortened
from solver_core.tabular.log import refusal

_GENERATION = ("renewables", "powerplants")
_USES = {
    "load": (("load",), {"profile": "_pload", "q_profile": "_qload"}),
    "sgen": (_GENERATION, {"profile": ""}),
    "gen": (_GENERATION, {"profile": ""}),
    "storage": (("storage",), {"profile": ""}),
}
"""For each table of elements: the tables of its profiles, and what each field adds to a profile's name."""
_HOURS_A_YEAR = 8760
_ROWS_TIMED = 100


@dataclass
class _Used:
    """A column of profiles, with the power that it scales."""

    table: str
    column: str
    generating: bool
    kva: complex = 0
    """Drawn at a factor of 1, so negative for generation."""
    size_kva: float = 0


class Profiles:
    """Gives each element its profile. `scaling` is the factor that all generators share."""

    def __init__(self, net: Net, scaling: float) -> None:
        self._net, self._draft, self._scaling = net, net.draft, scaling
        saved = net.take("profiles")
        known = {name for tables, _ in _USES.values() for name in tables}
        items = saved.items() if isinstance(saved, dict) else ()
        self._tables = {name: split(f"profiles/{name}", table) for name, table in items if name in known}
        self._columns = {name: {c: n for n, c in enumerate(t[0])} for name, t in self._tables.items()}
        self.used: dict[str, _Used] = {}
        self._without: list[str] = []
        if self._tables:
            for element in (*self._draft.lists["generators"], *self._draft.lists["loads"]):
                self._assign(element)

    def _assign(self, element: Fields) -> None:
        kind, _, index = element["id"].partition(":")
        if kind not in _USES or "profile" in element:
            return
        generating, (tables, suffixes) = "p_max_kw" in element, _USES[kind]
        p_kw, q_kvar = element["p_max_kw" if generating else "p_kw"], element.get("q_kvar", 0)
        powers = [complex(p_kw, q_kvar)] if len(suffixes) == 1 else [complex(p_kw), 1j * q_kvar]
        profile = self._net.table(kind)[int(index)].raw("profile")
        for (field, suffix), kva in zip(suffixes.items(), powers, strict=True):
            column = f"{profile}{suffix}"
            table = next((name for name in tables if column in self._columns.get(name, ())), None)
            if table is None:
                self._without.append(element["id"])
                continue
            name, use = column, self.used.get(column)
            if use and (use.table, use.generating) != (table, generating):
                name = f"{table}:{column}"
            use = self.used.setdefault(name, _Used(table, column, generating))
            use.kva += -kva if generating else kva
            use.size_kva += abs(kva)
            element[field] = name

    def as_saved(self) -> dict[str, float]:
        """The factors that give the file's own powers."""
        if self.used:
            message = (
                "The file has profiles, but only its own powers are studied: every load and generator at "
                "factor 1 at once, which hides the peaks of import and export. To study the whole period, "
                "import with scenarios, for example 16."
            )
            self._draft.note("left_out", message, caveat=True)
        return {name: self._scaling if use.generating else 1 for name, use in self.used.items()}

    def year(self, count: int) -> list[Fields]:
        if not self.used:
            raise refusal("No element has a profile that is in the file. Remove the option scenarios.")
        uses, factors = list(self.used.values()), self._factors()
        times = self._times(uses[0].table, len(factors))
        step_h = self._step_h(times)
        kva, size = np.array([use.kva for use in uses]), np.array([use.size_kva for use in uses])
        periods = typical_periods(factors, kva.real, size, count)

        def scenario(id: str, row: Any, rows: int) -> Fields:
            profiles = {name: float(f"{value:.10g}") for name, value in zip(self.used, row, strict=True)}
            return {"id": id, "duration_h": rows * step_h, "price_per_mwh": 1, "profiles": profiles}

        scenarios = [scenario(f"s{n}", *period) for n, period in enumerate(periods.typical, start=1)]
        for id, row in periods.peaks.items():
            scenarios.append(scenario(id, factors[row], 0))
            self._draft.note(
                "assumed", f"The scenario {id} is the profiles' row {shortened(str(times[row]))}."
            )
        self._draft.note("assumed", f"The profiles cover {len(factors) * step_h:g} h, at price 1.")
        message = (
            "Limits are checked in the profiles' typical scenarios and at the peaks of the whole network. "
            "A single feeder may peak higher at another time."
        )
        self._draft.note("approximated", message, caveat=True)
        if self._without:
            message = "An element whose profile is not in the file keeps the file's power in every scenario."
            self._draft.note("assumed", message, *self._without, caveat=True)
        return scenarios

    def _factors(self) -> Any:
        """By row and used profile."""
        if len({len(self._tables[use.table][2]) for use in self.used.values()}) > 1:
            raise refusal("The tables of profiles differ in length. Give them the same rows.")
        return np.column_stack([self._column(use) for use in self.used.values()])

    def _column(self, use: _Used) -> Any:
        position, values = self._columns[use.table][use.column], np.array([np.nan])
        with suppress(ValueError, TypeError, LookupError, OverflowError):
            values = np.fromiter((row[position] for row in self._tables[use.table][2]), float)
        if not len(values) or not (np.abs(values) < LARGEST).all():
            raise refusal(
                f"The profile {quoted(use.column)} in profiles/{use.table} is empty, or has a gap or a value "
                "that is no factor. Give it a number in every row."
            )
        return np.maximum(values, 0) * self._scaling if use.generating else values

    def _times(self, table: str, count: int) -> list[Any]:
        """What the file calls each row."""
        position = self._columns[table].get("time")
        with suppress(TypeError, LookupError):
            return [row[position] for row in self._tables[table][2]]
        return list(range(count))

    def _step_h(self, times: list[Any]) -> float:
        """The usual step, which a clock change does not disturb."""
        for read in (lambda text: datetime.strptime(text, "%d.%m.%Y %H:%M"), datetime.fromisoformat):
            with suppress(ValueError, TypeError):
                moments = [read(text) for text in times[:_ROWS_TIMED]]
                if (step := median((b - a).total_seconds() for a, b in pairwise(moments))) > 0:
                    return float(step / 3600)
        self._draft.note(
            "assumed", "The profiles have no readable times, so their rows share a year equally."
        )
        return _HOURS_A_YEAR / len(times)
