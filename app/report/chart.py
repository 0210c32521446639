"""A plain chart of lines and dots."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from markupsafe import Markup

from app.report import svg
from app.report.svg import FAINT, GREY, INK, Point, stroke, tag, text

_LEFT, _RIGHT, _TOP, _BOTTOM = 76, 24, 40, 50
_MOST_POINTS = 900
_MOST_MARKERS = 120


class Series(NamedTuple):
    name: str  # empty to stay out of the legend
    values: Sequence[float | None]
    colour: str
    style: Literal["line", "dots", "rings", "limit", "dotted_line"]
    lowest: bool = False  # where points must be merged, keep the lowest rather than the highest


def _ticks(low: float, high: float, *, whole: bool = False) -> list[float]:
    """Round values that enclose the range."""
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) or 1) / 20, high + (abs(high) or 1) / 20
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= (high - low) / 7)
    step = max(step, 1) if whole else step
    return [step * at for at in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]


def _figure(value: float) -> str:
    return f"{round(value, 12) + 0.0:,.10g}"


def chart(
    x_title: str, y_title: str, xs: Sequence[str] | Sequence[float], series: list[Series], height: float = 300
) -> Markup:
    """`xs` holds either names, which are spaced evenly, or numbers. Without any value there is no chart."""
    series = [each for each in series if any(value is not None for value in each.values)]
    values = [value for each in series for value in each.values if value is not None]
    if not values:
        return Markup()
    right, bottom = svg.WIDTH - _RIGHT, height - _BOTTOM
    whole = all(isinstance(value, int) for value in values)
    levels = _ticks(min(values), max(values) + (whole and min(values) == max(values)), whole=whole)

    def y_of(value: float) -> float:
        return bottom - 8 - (value - levels[0]) / (levels[-1] - levels[0]) * (bottom - 8 - _TOP)

    places, labels = _x_axis(xs, right)
    parts = [stroke((f"M{_LEFT} {y_of(level):.1f}H{right}" for level in levels), FAINT, 1)]
    parts += [text((_LEFT - 8, y_of(level) + 4), _figure(level), "end", font_size=12) for level in levels]
    parts += [text((x, bottom + 16), label, "middle", font_size=12) for x, label in labels]
    parts.append(
        stroke([f"M{_LEFT} {bottom}H{right}", *(f"M{x:.1f} {bottom}v4" for x, _ in labels)], GREY, 1)
    )
    for each in series:
        runs = [[(x, y_of(value)) for x, value in run] for run in _runs(places, each)]
        parts.append(_drawn(each, runs, (right - _LEFT) / len(xs)))
    key = [(_drawn(each, [_sample(each)], 30), each.name) for each in series if each.name]
    return svg.picture(
        f"{y_title} by {x_title.lower()}",
        height,
        *parts,
        text(((_LEFT + right) / 2, height - 10), x_title, "middle", fill=GREY),
        text((8, 20), y_title, font_weight="bold"),
        svg.legend(key, 16, x=40 + 7.5 * len(y_title)),
    )


def _x_axis(xs: Sequence[str] | Sequence[float], right: float) -> tuple[list[float], list[tuple[float, str]]]:
    """Where each value goes, and the labels with their places."""
    room = right - _LEFT
    if names := [svg.shortened(x, 24) for x in xs if isinstance(x, str)]:
        places = [_LEFT + room * (at + 0.5) / len(names) for at in range(len(names))]
        every = math.ceil(len(names) * (7 * max(map(len, names)) + 10) / room)
        return places, list(zip(places, names, strict=True))[::every]
    numbers = [float(x) for x in xs]
    marks = _ticks(min(numbers), max(numbers), whole=all(isinstance(x, int) for x in xs))
    scale = (room - 20) / (marks[-1] - marks[0])
    places = [_LEFT + 10 + (x - marks[0]) * scale for x in (*numbers, *marks)]
    return places[: len(numbers)], list(zip(places[len(numbers) :], map(_figure, marks), strict=True))


def _runs(places: list[float], series: Series) -> Iterator[list[Point]]:
    """The unbroken stretches. Points too close to tell apart are merged into their worst."""
    size, worst = math.ceil(len(places) / _MOST_POINTS), min if series.lowest else max
    merged = [
        (places[at], worst((v for v in series.values[at : at + size] if v is not None), default=None))
        for at in range(0, len(places), size)
    ]
    for missing, run in groupby(merged, key=lambda point: point[1] is None):
        if not missing:
            yield [(x, value) for x, value in run if value is not None]


def _sample(series: Series) -> list[Point]:
    return [(-11, 0), (11, 0)] if series.style == "line" else [(0, 0)]


def _drawn(series: Series, runs: list[list[Point]], pitch: float) -> Markup:
    points, colour = [point for run in runs for point in run], series.colour
    size = 8 if len(points) <= _MOST_MARKERS / 3 else 6 if len(points) <= _MOST_MARKERS else 3
    if series.style == "limit":
        half = min(max(pitch / 2, 0.5), 14)
        return stroke((f"M{x - half:.1f} {y:.1f}h{2 * half:.1f}" for x, y in points), INK, 1.5)
    if series.style == "rings":
        rings = (tag("circle", cx=x, cy=y, r=size * 0.7) for x, y in points)
        return tag("g", *rings, fill="none", stroke=colour, stroke_width=size / 4)
    line = stroke(
        (svg.through(*run) + "h0" for run in runs), colour, 2 if len(points) <= _MOST_MARKERS else 1.2
    )
    if series.style == "line":
        return line
    return (line if series.style == "dotted_line" else Markup()) + svg.dots(points, colour, size)
