"""Lines, links and generic branches."""

import math
from functools import partial

from solver_core.formats.draft import limit
from solver_core.formats.power_grid_model.dataset import Dataset
from solver_core.formats.ratios import End, add_ratio_branch
from solver_core.formats.records import Record
from solver_core.tabular.log import Unusable

_RADIANS_PER_S = 2 * math.pi * 50
_SIDES = ("from", "to")


def add_branches(dataset: Dataset) -> None:
    dataset.each("line", partial(_add_line, dataset))
    dataset.each("link", lambda link: _add_switchable(dataset, link, 0j, 0j, None))
    dataset.each("generic_branch", partial(_add_generic_branch, dataset))
    dataset.draft.note(
        "assumed",
        "Every line and link is switchable, and opens at both ends. Transformers are not switchable.",
    )


def _add_line(dataset: Dataset, line: Record) -> None:
    if susceptance := line.number("c1") * _RADIANS_PER_S:
        dataset.draft.note("assumed", "The frequency is 50 Hz, the library's default. For 60 Hz scale b_us.")
    y_siemens = complex(susceptance * line.number("tan1", 0), susceptance)
    z_ohm = complex(line.number("r1"), line.number("x1"))
    _add_switchable(dataset, line, z_ohm, y_siemens, limit(line.optional("i_n")))


def _add_switchable(
    dataset: Dataset, row: Record, z_ohm: complex, y_siemens: complex, ampacity_a: float | None
) -> None:
    draft = dataset.draft
    nodes = {side: dataset.node(row, f"{side}_node").node for side in _SIDES}
    opened = [side for side in _SIDES if not row.flag(f"{side}_status")]
    if opened:
        message = "An open line or link is a tie that may close. Delete any that is out of service."
        draft.note("assumed", message, row.id)
    if charged := len(opened) == 1 and y_siemens != 0:
        (side,) = opened
        switch, inner = f"{row.id}/{side}_status", dataset.open_end(row, side, f"{side}_node")
        draft.add(
            "branches", switch, from_node=nodes[side], to_node=inner.node, r_ohm=0, x_ohm=0, closed=False
        )
        draft.note("assumed", "A line open at one end stays charged. Only that end is switchable.", switch)
        nodes[side] = inner.node
    draft.add(
        "branches",
        row.id,
        from_node=nodes["from"],
        to_node=nodes["to"],
        r_ohm=z_ohm.real,
        x_ohm=z_ohm.imag,
        b_us=y_siemens.imag * 1e6,
        g_us=y_siemens.real * 1e6,
        ampacity_a=ampacity_a,
        closed=charged or not opened,
        switchable=not charged,
    )


def _add_generic_branch(dataset: Dataset, row: Record) -> None:
    z_ohm = complex(row.number("r1"), row.number("x1"))
    y_siemens = complex(row.number("g1", 0), row.number("b1", 0))
    ratio, shift_deg = row.positive("k", 1), math.degrees(row.number("theta", 0))
    start_kv, end_kv = (dataset.node(row, f"{side}_node").kv for side in _SIDES)
    mva = limit(row.number("sn", 0) / 1e6)
    if (ratio, shift_deg, start_kv) == (1, 0, end_kv):
        if mva:
            dataset.draft.note_rating_as_current(row.id)
        return _add_switchable(dataset, row, z_ohm, y_siemens, mva and mva * 1000 / (math.sqrt(3) * end_kv))
    if y_siemens.imag > 0:
        raise Unusable("is a transformer with capacitive b1, which is not modelled. Move that to shunts.")
    if ends := dataset.fixed_ends(row):
        start = End(ends[0].node, start_kv * ratio)
        transformer = add_ratio_branch(dataset.draft, row.id, start, ends[1], shift_deg, z_ohm, mva)
        no_load_kva = y_siemens * end_kv**2 * 1000
        transformer.update(
            no_load_kw=no_load_kva.real, i0_pct=100 * abs(no_load_kva) / transformer["rating_kva"]
        )
