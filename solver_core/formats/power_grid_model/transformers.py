"""Transformers with two and three windings. The library rates them by power."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from solver_core.formats.draft import Fields
from solver_core.formats.power_grid_model.dataset import Dataset
from solver_core.formats.ratios import End, add_two_winding
from solver_core.formats.records import Record
from solver_core.formats.star import WINDINGS, add_star_point, leg_impedances, legs_of

_PAIRS = ((0, 1), (0, 2), (1, 2))


class TapChanger(NamedTuple):
    """What a regulator needs to know of a transformer, whose sides are numbered from 0."""

    id: str
    side: int
    reach: list[float]
    """The tapped winding's voltage at each end of the range, over the present one."""
    ends: list[End]
    """Each side's node, with its nominal voltage."""
    feeding: list[Fields | None]
    """For each side, the study's transformer that has it as its low-voltage side."""


class _Tap:
    def __init__(self, row: Record, sides: int) -> None:
        self._row, self._neutral = row, row.number("tap_nom", 0)
        self._first, self._last = (row.number(end, self._neutral) for end in ("tap_min", "tap_max"))
        self._position = sorted((self._first, row.number("tap_pos", self._neutral), self._last))[1]
        self.side = row.whole("tap_side", 0 if self._position == self._neutral else None)
        if not 0 <= self.side < sides:
            raise row.wrong("tap_side", f"a side from 0 to {sides - 1}")

    def _factor(self, position: float) -> float:
        if position == self._neutral:
            return 1
        steps = (position - self._neutral) * (1 if self._last > self._first else -1)
        size = self._row.number("tap_size", None if position == self._position else 0)
        return 1 + steps * size / self._row.positive(f"u{self.side + 1}")

    def windings(self, ends: list[End]) -> list[End]:
        return [
            End(
                end.node,
                self._row.positive(f"u{n + 1}") / 1000,
                self._factor(self._position) if n == self.side else 1,
            )
            for n, end in enumerate(ends)
        ]

    def adjusted(self, field: str) -> float:
        """Linear between the neutral position and the end of the range on the tap's side of it."""
        offset, neutral = self._position - self._neutral, self._neutral
        end, suffix = (self._last, "max") if offset * (self._last - neutral) > 0 else (self._first, "min")
        nominal, share = self._row.number(field), offset / (end - neutral) if end != neutral else 0
        return nominal + share * (self._row.number(f"{field}_{suffix}", nominal) - nominal)

    def changer(self, ends: list[End], added: list[Fields]) -> TapChanger:
        reach = [self._factor(end) / self._factor(self._position) for end in (self._first, self._last)]
        feeding = [next((each for each in added if each["to_node"] == end.node), None) for end in ends]
        return TapChanger(self._row.id, self.side, reach, ends, feeding)


def add_transformers(dataset: Dataset) -> dict[int, TapChanger | None]:
    """Returns the tap changers by the library's id: None for a transformer that is switched off."""
    changers: dict[int, TapChanger | None] = {}

    def keep(add: Callable[[Dataset, Record], TapChanger | None], row: Record) -> None:
        changers[row.whole("id")] = add(dataset, row)

    dataset.each("transformer", partial(keep, _add_two_winding))
    dataset.each("three_winding_transformer", partial(keep, _add_three_winding))
    return changers


def _magnetising(row: Record) -> Fields:
    return {"no_load_kw": row.number("p0") / 1000, "i0_pct": 100 * row.number("i0")}


def _add_two_winding(dataset: Dataset, row: Record) -> TapChanger | None:
    if (ends := dataset.fixed_ends(row)) is None:
        return None
    tap, rating_va = _Tap(row, 2), row.positive("sn")
    start, end = tap.windings(ends)
    added = add_two_winding(
        dataset.draft,
        row.id,
        start,
        end,
        30.0 * (row.whole("clock") % 12),
        rating_kva=rating_va / 1000,
        rated_by="power",
        vk_pct=100 * tap.adjusted("uk"),
        vkr_pct=100 * tap.adjusted("pk") / rating_va,
        **_magnetising(row),
    )
    return tap.changer(ends, [added])


def _add_three_winding(dataset: Dataset, row: Record) -> TapChanger | None:
    """The legs `hv`, `mv` and `lv` are the sides 1, 2 and 3."""
    if (ends := dataset.fixed_ends(row, ("1", "2", "3"))) is None:
        return None
    draft, tap = dataset.draft, _Tap(row, 3)
    ratings = [row.positive(f"sn_{side}") / 1e6 for side in "123"]
    windings, star = tap.windings(ends), add_star_point(draft, row.id, ends[0].kv)
    impedances = leg_impedances(draft, row.id, _legs(tap, ratings), ratings)
    inner, added = End(star, windings[0].kv), []
    for n, (name, winding) in enumerate(zip(WINDINGS, windings, strict=True)):
        start, end = (inner, winding) if n else (winding, inner)
        shift_deg = 30.0 * (row.whole(f"clock_1{n + 1}") % 12) if n else 0
        fields = impedances[n] | ({} if n else _magnetising(row))
        added.append(
            add_two_winding(
                draft,
                f"{row.id}/{name}",
                start,
                end,
                shift_deg,
                rating_kva=ratings[n] * 1000,
                rated_by="power",
                **fields,
            )
        )
    return tap.changer(ends, added)


def _legs(tap: _Tap, ratings_mva: list[float]) -> list[complex]:
    """In percent on 1 MVA. The library shares out the impedances' sizes, not their reactive parts."""
    bases = {f"{a + 1}{b + 1}": min(ratings_mva[a], ratings_mva[b]) for a, b in _PAIRS}
    sizes = legs_of(*(100 * tap.adjusted(f"uk_{pair}") / mva for pair, mva in bases.items()))
    resistances = legs_of(*(100 * tap.adjusted(f"pk_{pair}") / 1e6 / mva**2 for pair, mva in bases.items()))
    return [
        complex(r.real, math.copysign(math.sqrt(max(z.real**2 - r.real**2, 0)), z.real))
        for z, r in zip(sizes, resistances, strict=True)
    ]
