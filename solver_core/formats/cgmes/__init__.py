"""CGMES 2.4.15 and 3.0, the RDF/XML profiles of the Common Information Model (CIM)."""

from solver_core.formats.cgmes import branches, checks, injections, labels, locks, sources, supply, taps
from solver_core.formats.cgmes.echoes import connect_echoes
from solver_core.formats.cgmes.files import Files
from solver_core.formats.cgmes.limits import Limits
from solver_core.formats.cgmes.model import Model
from solver_core.formats.cgmes.nodes import Nodes
from solver_core.formats.cgmes.rdf import read_rdf
from solver_core.formats.cgmes.short_circuit import add_short_circuit_data
from solver_core.formats.cgmes.transformers import add_transformers
from solver_core.formats.draft import Draft
from solver_core.formats.options import ImportOptions


def read_cgmes(files: Files, draft: Draft, options: ImportOptions) -> None:
    model = Model(read_rdf(files, options.encoding, draft), draft, options)
    with draft.reading("The model"):
        checks.check_model(model)
        nodes = Nodes(model)
        connect_echoes(model, nodes)
        limits = Limits(model, nodes)
        branches.add_branches(model, nodes, limits)
        transformers = add_transformers(model, nodes, limits)
        draft.stop_at_errors()
        sources.add_substations(model, nodes, limits)
        locks.lock_dead_sections(model, nodes)
        supply.keep_what_can_be_supplied(model, nodes)
        nodes.add(limits.band)
        injections.add_injections(model, nodes)
        taps.add_controls(model, nodes, transformers)
        draft.stop_at_errors()
        add_short_circuit_data(model, nodes, transformers)
        labels.add_names(model, nodes)
        labels.add_positions(model, nodes)
        limits.note_unchecked()
        checks.account_for_the_rest(model)
