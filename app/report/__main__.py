"""Prints an example's diagram after its plan, as SVG. `make diagram` draws the README's with it."""

import sys

from app.report.diagram import Diagrams, final_state
from solver_core import parse_study, solve
from solver_core.examples import example_text
from solver_core.schema.names import Names

study = parse_study(example_text(sys.argv[1]))
result = solve(study)
diagrams = Diagrams(study, result, Names(study))
print(diagrams.draw(final_state(result) or result.initial, f"One-line diagram: {study.name}"))
