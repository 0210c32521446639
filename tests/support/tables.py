"""Tables of contingencies, as the service's tests ask for and check them."""

from tests.support.networks import line, network

SECTIONS = 12
LOAD_KW = 10


def ring(**fields):
    """Two long feeders with a tie between their ends, and a spur. Only the spur has no second supply."""
    feeders = [["s", *(f"{side}{n}" for n in range(1, SECTIONS + 1))] for side in "ab"]
    branches = [line(f"{nodes[n]}-{nodes[n + 1]}", 0.1) for nodes in feeders for n in range(SECTIONS)]
    branches += [line("s-spur", 0.1), line(f"a{SECTIONS}-b{SECTIONS}", 0.1, closed=False)]
    loads = {branch["to_node"]: LOAD_KW for branch in branches}
    return {"network": network(branches, loads)} | fields


# Each outage, with the load in kW that the drawing says is restored and unserved.
RING_ROWS = [
    (branch["id"], LOAD_KW * (SECTIONS - at % SECTIONS), 0)
    for at, branch in enumerate(ring()["network"]["branches"][: 2 * SECTIONS])
] + [("s-spur", 0, LOAD_KW)]


def figures(rows):
    return [
        (*row["outage"]["branches"], row["restoration"]["restored_kw"], row["restoration"]["unserved_kw"])
        for row in rows
    ]


def assert_whole(table):
    """It is the table of `ring`, with every row once and in its place."""
    assert (table["state"], table["finished"], table["failures"]) == ("succeeded", True, [])
    assert table["solved"] == table["total"] == table["next_cursor"] == len(RING_ROWS)
    assert figures(table["rows"]) == RING_ROWS
    assert {row["outcome"] for row in table["rows"]} == {"optimal"}


def post_table(client, body=None, key=None, **query):
    headers = {"Idempotency-Key": key} if key else {}
    return client.post("/v1/contingencies", json=body or ring(), params=query, headers=headers)


def submit_table(client, body=None, **query):
    """Returns the table's path."""
    return post_table(client, body, **query).raise_for_status().headers["location"]


def read_table(client, path, **query):
    return client.get(path, params=query).raise_for_status().json()
