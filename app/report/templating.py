"""The templates, and what every report of a network gives them."""

import hashlib
import json
from base64 import b64encode
from functools import partial
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from app.report.drawing import Drawing
from app.report.figures import changes, figure
from app.report.svg import tag
from solver_core.advice.wording import capitalised, counted, first_few, sentence
from solver_core.schema import Study
from solver_core.schema.labels import visible
from solver_core.schema.names import Names

_SCRIPT = files("app.report").joinpath("templates/zoom.js").read_text(encoding="utf-8")

SCRIPT_SOURCE = f"'sha256-{b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()}'"
"""Allows the diagram's script in a policy. A report opened from a blob inherits its opener's policy."""

POLICY = f"default-src 'none'; style-src 'unsafe-inline'; script-src {SCRIPT_SOURCE}"
"""A report fetches nothing, and runs only that script."""

templates = Environment(
    loader=PackageLoader("app.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.filters |= {"figure": figure, "counted": counted, "capitalised": capitalised, "visible": visible}
templates.globals |= {"policy": POLICY, "first_few": first_few, "script": Markup(_SCRIPT)}


def _with_whole_ids(text: str, names: Names) -> Markup:
    """A browser would break a line at a hyphen or a space inside an id."""
    return Markup(" ").join(
        tag("span", word, **{"class": "word"})
        if names.is_id(word) and not (word.isascii() and word.strip('"().,;:').isalnum())
        else word
        for word in names.words(text)
    )


def network_context(study: Study, drawing: Drawing) -> dict[str, Any]:
    names = drawing.names
    return {
        "study": study,
        "names": names,
        "node_count": sum(not names.is_inner(node.id) for node in study.network.nodes),
        "places": json.dumps(drawing.places(), ensure_ascii=False, separators=(",", ":")),
        "sentences": lambda limits: [sentence(limit, names) for limit in limits],
        "changes": partial(changes, names=names),
        "whole": partial(_with_whole_ids, names=names),
    }
