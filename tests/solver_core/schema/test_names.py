"""What people call the elements of a study."""

from solver_core import parse_study
from solver_core.schema import study_warnings
from solver_core.schema.names import Names
from tests.support.networks import line, network
from tests.support.sheets import switched_lines


def test_a_lines_switch_is_at_one_real_node_and_leads_to_another():
    names = Names(parse_study(switched_lines()))
    assert (
        names.location("switch:2") == 'at node "Mill" (x), on branch "New cable" (line:1) to node "Main" (s)'
    )
    assert names.location("line:1") == 'between node "Main" (s) and node "Mill" (x)'
    assert (
        names.phrase("node", "line:1/switch:1")
        == 'the end of branch "New cable" (line:1) next to node "Main" (s)'
    )


def test_an_unnamed_node_is_inner_only_behind_the_switches_of_a_named_one():
    given = network([line("s-u", 0), line("u-v", 0), line("v-w", 1), line("w-x", 0)], {"x": 100})
    given["nodes"][0]["name"] = "Main"
    names = Names(parse_study({"network": given}))
    assert [node for node in "suvwx" if names.is_inner(node)] == ["u", "v"]
    assert names.location("u-v") == 'at node "Main" (s), on branch "v-w" to node "w"'


def test_a_line_breaks_between_words_but_not_inside_an_id():
    names = Names(parse_study({"network": network([line("s-Mill Lane 2", 1)], {"Mill Lane 2": 100})}))
    assert list(names.words('At node "Mill Lane 2", Mill Lane')) == [
        "At",
        "node",
        '"Mill Lane 2",',
        "Mill",
        "Lane",
    ]


def test_a_warning_has_the_name_and_the_id():
    given = switched_lines()
    given["network"]["branches"][0]["ampacity_a"] = 0.4
    (warning,) = study_warnings(parse_study(given))
    assert (warning.element, warning.message.startswith('branch "Old cable" (line:0) has')) == (
        "line:0",
        True,
    )
