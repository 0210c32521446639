"""SVG elements. Text and attributes are escaped here, and only `Markup` passes as it is."""

from collections.abc import Iterable

from markupsafe import Markup, escape

WIDTH = 1000
INK, GREY, FAINT = "#1a1a1a", "#767676", "#e2e2e2"
BLUE, ORANGE, GREEN, WINE, SKY, RED = "#0072b2", "#e69f00", "#009e73", "#882255", "#56b4e9", "#d55e00"
"""Okabe and Ito's colours for colour-blind readers, with wine for their pink, which greys like green."""

Point = tuple[float, float]


def tag(name: str, *children: str, **attributes: str | float | None) -> Markup:
    """`stroke_width=2` becomes `stroke-width="2"`. An attribute of None is left out."""
    pairs = "".join(
        f' {key.replace("_", "-")}="{escape(round(value, 2) if isinstance(value, float) else value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{pairs}>{Markup().join(children)}</{name}>")


def text(at: Point, words: str, anchor: str = "start", **attributes: str | float | None) -> Markup:
    return tag("text", words, x=at[0], y=at[1], text_anchor=anchor, **attributes)


def through(*points: Point) -> str:
    """Path data for straight lines."""
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)


def stroke(data: Iterable[str], colour: str, width: float, dashes: str | None = None) -> Markup:
    path = "".join(data)
    attributes = {"fill": "none", "stroke": colour, "stroke_dasharray": dashes}
    return tag("path", d=path, stroke_width=width, **attributes) if path else Markup()


def dots(points: Iterable[Point], colour: str, diameter: float) -> Markup:
    """Many dots as one path: a line of no length with round caps."""
    return stroke((f"{through(point)}h0" for point in points), colour, diameter)


def leaders(anchors: Iterable[Point], places: Iterable[Point]) -> Markup:
    """Thin lines to the marks that had to move aside."""
    return stroke(
        (through(*ends) for ends in zip(anchors, places, strict=True) if ends[0] != ends[1]), INK, 1
    )


def shortened(words: str, length: int) -> str:
    return words if len(words) <= length else words[: length - 1] + "…"


def legend(entries: Iterable[tuple[Markup, str]], y: float, x: float = 16) -> Markup:
    """A row of samples, each drawn about the origin, with their names."""
    parts = []
    for sample, name in entries:
        parts += [tag("g", sample, transform=f"translate({x + 12:g} {y:g})"), text((x + 32, y + 4), name)]
        x += _entry_width(name)
    return Markup().join(parts)


def _entry_width(name: str) -> float:
    return 58 + 6.4 * len(name)


def legend_rows(entries: Iterable[tuple[Markup, str]]) -> list[list[tuple[Markup, str]]]:
    """The entries, in rows that fit the picture."""
    rows: list[list[tuple[Markup, str]]] = [[]]
    for entry in entries:
        if sum(_entry_width(name) for _, name in (*rows[-1], entry)) > WIDTH:
            rows.append([])
        rows[-1].append(entry)
    return rows


def sample_line(colour: str, width: float, dashes: str | None = None) -> Markup:
    half = min(11, 14 - width / 2)  # a band's round ends take room too
    return stroke([f"M{-half:g} 0h{2 * half:g}"], colour, width, dashes)


def picture(description: str, height: float, *parts: Markup) -> Markup:
    return tag(
        "svg",
        tag("rect", width=WIDTH, height=height, fill="white"),
        *parts,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {WIDTH} {height:.0f}",
        role="img",
        aria_label=description,
        font_family="Helvetica, Arial, sans-serif",
        font_size=13,
        fill=INK,
        stroke_linecap="round",
        stroke_linejoin="round",
    )
