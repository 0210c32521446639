"""The symbols of a one-line diagram, each drawn about the origin. None needs its colour to be told apart."""

from markupsafe import Markup

from app.report.svg import GREY, INK, Point, tag, text

ALARM = "#b00020"


def placed(symbol: Markup, at: Point, tooltip: str | None = None) -> Markup:
    title = tag("title", tooltip) if tooltip else Markup()
    return tag("g", title, symbol, transform=f"translate({at[0]:.1f} {at[1]:.1f})")


def haloed(at: Point, words: str, **attributes: str | float) -> Markup:
    return text(at, words, "start", stroke="white", stroke_width=3, paint_order="stroke", **attributes)


def operation(closes: bool, size: float, number: str) -> Markup:
    if closes:
        shape = tag("rect", x=-size, y=-size, width=2 * size, height=2 * size, rx=size / 5)
    else:
        shape = tag("circle", r=size, fill="white", stroke=INK, stroke_width=min(size / 3, 1.5))
    return shape + _number(number, size, "white" if closes else INK)


def _number(number: str, size: float, ink: str) -> Markup:
    label = text((0, 0.43 * size), number, "middle", font_size=1.25 * size, font_weight="bold", fill=ink)
    return label if number else Markup()


def lock(size: float, number: str) -> Markup:
    """A padlock, for a switch that isolates."""
    shackle = tag(
        "path", d=f"M{-0.6 * size:g} {-0.8 * size:g}a{0.6 * size:g} {0.8 * size:g} 0 0 1 {1.2 * size:g} 0"
    )
    body = tag("rect", x=-size, y=-0.8 * size, width=2 * size, height=1.7 * size, rx=size / 5)
    outline = tag("g", shackle, body, fill="white", stroke=ALARM, stroke_width=min(size / 3, 2))
    return outline + _number(number, size, INK)


def bolt(size: float) -> Markup:
    corners = ((0.5, -1), (-0.7, 0.2), (-0.1, 0.2), (-0.5, 1), (0.7, -0.25), (0.1, -0.25))
    points = " ".join(f"{x * size:g},{y * size:g}" for x, y in corners)
    return tag("polygon", points=points, fill=ALARM, stroke="white", stroke_width=3, paint_order="stroke")


def cross(size: float) -> Markup:
    data = f"M{-size:g} {-size:g}L{size:g} {size:g}M{size:g} {-size:g}L{-size:g} {size:g}"
    return tag("path", d=data, stroke=INK, stroke_width=min(size / 2, 1.6))


def rank(size: float, number: str, *, planned: bool) -> Markup:
    """An outage's place in a table. A ring has a valid plan, and a solid square has none."""
    if planned:
        return tag("circle", r=size, fill="white", stroke=ALARM, stroke_width=2) + _number(number, size, INK)
    square = tag("rect", x=-size, y=-size, width=2 * size, height=2 * size, fill=ALARM)
    return square + _number(number, size, "white")


def gap(size: float) -> Markup:
    return tag("circle", r=size, fill="white", stroke=GREY, stroke_width=size / 3)


def substation(size: int) -> Markup:
    return tag("path", d=f"M0 -{size}L{size} 0L0 {size}L-{size} 0z", stroke="white")


def transformer(size: float) -> Markup:
    rings = (tag("circle", cx=side * size * 0.6, r=size) for side in (-1, 1))
    return tag("g", *rings, fill="none", stroke=INK)


def generator(size: float) -> Markup:
    wave = tag(
        "path", d=f"M{-0.6 * size:g} 0q{0.3 * size:g} {-0.7 * size:g} {0.6 * size:g} 0t{0.6 * size:g} 0"
    )
    return tag("g", tag("circle", r=size), wave, fill="white", stroke=INK, stroke_width=0.8)


def warning(size: float) -> Markup:
    return tag("path", d=f"M0 {-size:g}L{size:g} {0.7 * size:g}H{-size:g}z", fill=ALARM, stroke="white")
