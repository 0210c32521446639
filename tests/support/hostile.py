"""A study whose ids and names would run as markup or as formulas, were they not kept as text."""

from tests.support.networks import network

SCRIPT = "</title></svg><script>alert(1)</script>"
IMAGE = '"><img src=x onerror=alert(2)>'
FORMULA = "=1+1"


def hostile_study():
    """The plan closes FORMULA and opens SCRIPT, and exceeds the allowance at IMAGE in between."""
    branches = [
        {"id": SCRIPT, "from_node": "<b>", "to_node": IMAGE, "r_ohm": 2, "x_ohm": 1, "fault_rating_ka": 20},
        {"id": FORMULA, "from_node": "<b>", "to_node": IMAGE, "r_ohm": 1, "x_ohm": 2, "closed": False},
    ]
    return {
        "name": SCRIPT,
        "client_reference": IMAGE,
        "network": network(branches, {IMAGE: 500}, sources=("<b>",)),
        "scenarios": [{"id": "{{ 7 * 7 }}<i>", "duration_h": 1, "price_per_mwh": 1}],
        "short_circuit": {"max_increase_pct": 1},
    }
