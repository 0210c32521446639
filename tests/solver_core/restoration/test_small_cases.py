"""Outages whose answers follow from their drawings."""

import pytest

from solver_core import StudyError, contingency_base, parse_study, solve, solve_contingencies
from solver_core.schema import Outage, list_outages
from solver_core.search.restoration import restorer
from tests.solver_core.schema.studies import faults
from tests.support.networks import example, line, network


def two_feeders(outage=None, tie_a=None, **fields):
    """s–a–b, and a tie from b to the substation t. At 11 kV, 10 A carry about 190 kW."""
    branches = [
        line("s-a", 0.1) | {"name": "Mill"},
        line("a-b", 0.1),
        line("t-b", 0.1, closed=False, ampacity_a=tie_a),
    ]
    study = {"network": network(branches, {"a": 300, "b": 100}, sources=("s", "t"), **fields)}
    return study | ({"outage": outage} if outage else {})


@pytest.mark.parametrize(
    ("outage", "pointer", "words"),
    [
        (
            {"branches": ["s-a", "S-A"]},
            "/outage/branches/1",
            'branch "S-A", but none has that id. Did you mean "s-a"?',
        ),
        ({"branches": ["Mill"]}, "/outage/branches/0", 'That is its name: give its id, "s-a".'),
        ({"branches": ["a"]}, "/outage/branches/0", "list it in outage.nodes"),
        ({"substations": [7]}, "/outage/substations/0", 'substation "7"'),
        ({"planned": True}, "/outage", "names nothing"),
    ],
)
def test_a_bad_outage_is_named_with_its_cure(outage, pointer, words):
    (error,) = faults(two_feeders(outage))
    assert error.pointer == pointer
    assert words in error.message


def test_an_ambiguous_name_lists_the_ids_that_have_it():
    study = two_feeders({"branches": ["Mill"]})
    study["network"]["branches"][1]["name"] = "Mill"
    assert 'ambiguous: give the id that you mean, out of "s-a", "a-b"' in faults(study)[0].message


def test_the_misocp_refuses_a_restoration_and_a_table():
    solver = {"solver": {"method": "misocp"}}
    assert faults(two_feeders({"nodes": ["a"]}) | solver)[0].pointer == "/solver/method"
    with pytest.raises(StudyError, match="cannot solve a restoration"):
        solve_contingencies(two_feeders() | solver)


def test_the_summary_says_who_is_off_who_comes_back_and_why_the_rest_does_not():
    result = solve(two_feeders({"branches": ["s-a"]}, tie_a=10))
    assert result.summary.startswith(
        'Outage of branch "Mill" (s-a). Isolating it leaves 400.0 kW without supply. '
        "The plan supplies 100.0 kW of that in 2 operations, and 300.0 kW stays off. Optimal, proved."
    )
    assert "against a rating of 10 A" in result.summary
    assert (result.saving, result.saving_pct, result.saving_kw) == (None, None, None)
    assert [(step.action, step.branch) for step in result.switching_plan] == [
        ("open", "s-a"),
        ("open", "a-b"),
        ("close", "t-b"),
    ]


def test_a_search_that_is_cut_short_claims_no_proof_and_gives_a_true_ceiling():
    """The enumeration restores 2,190 kW."""
    result = solve(example("restore33"), should_stop=lambda: True)
    restoration = result.restoration
    assert (result.outcome, result.gap_pct, restoration.load_proved) == ("feasible", None, False)
    assert restoration.restored_kw < 2190 <= restoration.ceiling_weighted_kw


@pytest.mark.parametrize(("tapped", "isolate"), [({}, ["a-b", "s-c"]), ({"d": 1, "e": 1}, ["T"])])
def test_a_transformer_is_isolated_by_the_breakers_behind_its_disconnectors(tapped, isolate):
    """s, breaker, c, disconnector, d, transformer, e, disconnector, a, breaker, b. A load spoils a bay."""
    branches = [line(name, 0, switchable=name in ("s-c", "a-b")) for name in ("s-c", "c-d", "e-a", "a-b")]
    unit = {"id": "T", "from_node": "d", "to_node": "e", "rating_kva": 1000, "vk_pct": 6, "vkr_pct": 1}
    unit, loads = unit | {"hv_kv": 11, "lv_kv": 11}, {"b": 100} | tapped
    study = {"network": network(branches, loads, transformers=[unit]), "outage": {"branches": ["T"]}}
    found = solve(study).restoration
    assert (sorted(found.isolate), found.assumed_breakers) == (isolate, isolate if tapped else [])


def test_walks_that_take_very_short_turns_give_the_same_proof(monkeypatch):
    monkeypatch.setattr(restorer, "_TURN", 1)
    result = solve(example("restore33"))
    assert (result.outcome, result.restoration.restored_kw, result.best.operations) == ("optimal", 2190, 8)
    assert [plan.restored_kw for plan in result.restoration.by_budget][2:7] == [1075, 1285, 1615, 1965, 2175]


def test_a_table_says_once_that_the_start_breaks_a_limit():
    study = two_feeders()
    study["network"]["branches"][0]["ampacity_a"] = 18
    base = contingency_base(study)
    assert [(limit.code, limit.element) for limit in base.violations] == [("ampacity", "s-a")]
    assert base.warnings[0].startswith("Before any outage")
    rows = list(solve_contingencies(study))
    assert [(row.outage.branches, row.name, row.warnings) for row in rows] == [
        (["s-a"], "Mill", []),
        (["a-b"], None, []),
    ]


def test_a_table_ends_without_the_row_in_hand_and_checks_the_outages_given():
    assert list(solve_contingencies(two_feeders(), should_stop=lambda: True)) == []
    with pytest.raises(StudyError, match='node "x"'):
        solve_contingencies(two_feeders(), [Outage(nodes=["x"])])
    with pytest.raises(StudyError, match="Remove the study's own outage"):
        list_outages(parse_study(two_feeders({"nodes": ["a"]})))
