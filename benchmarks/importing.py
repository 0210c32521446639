"""How an import grows with the network, and what an oversized zip costs: `python -m benchmarks.importing`.

Each import runs in a process of its own, and the clock counts its CPU time. Exits 1 if a target is missed.
"""

import json
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from benchmarks.measure import peak_mb
from solver_core import StudyError
from solver_core.formats import import_network
from solver_core.tabular.archive import unpack
from tests.solver_core.formats.cim import document, feeders
from tests.solver_core.formats.spreadsheets import as_workbook, as_zip, zipped

SMALL, LARGE = 5_000, 50_000
REPEATS = LARGE // SMALL  # both sizes then run about as long, and meet as much noise
MOST_GROWTH = 12
MOST_MB = 1536
CGMES_MOST_S, CGMES_MOST_MB = 20, 1024
SWOLLEN_BYTES = 120 * 2**20


class Run(NamedTuple):
    nodes: int  # 0 if the file was refused
    seconds: float
    peak_mb: float


def tables(nodes: int) -> bytes:
    """Like the other formats, a feeder in the shape of a binary tree with a load on each node."""
    branches = [[f"line {n}", n // 2, n, 0.1, 0.1] for n in range(1, nodes)]
    sheets = {
        "settings": [["setting", "value"], ["base_kv", 20]],
        "nodes": [["id"], *([n] for n in range(nodes))],
        "branches": [["id", "from_node", "to_node", "r_ohm", "x_ohm"], *branches],
        "substations": [["id", "node"], ["source", 0]],
        "loads": [["id", "node", "p_kw"], *([f"load {n}", n, 0.1] for n in range(1, nodes))],
    }
    return bytes(as_zip(sheets))


def matpower(nodes: int) -> bytes:
    buses = "".join(f"{n + 1} {1 if n else 3} 0.0001 0 0 0 1 1 0 20 1 1.1 0.9;\n" for n in range(nodes))
    lines = "".join(f"{n // 2 + 1} {n + 1} 0.001 0.001 0 0 0 0 0 0 1 -360 360;\n" for n in range(1, nodes))
    return (
        f"function mpc = feeder\nmpc.version = '2';\nmpc.baseMVA = 10;\nmpc.bus = [\n{buses}];\n"
        f"mpc.gen = [\n1 0 0 10 -10 1 10 1 10 0;\n];\nmpc.branch = [\n{lines}];\n"
    ).encode()


def power_grid_model(nodes: int) -> bytes:
    line = {"from_status": 1, "to_status": 1, "r1": 0.1, "x1": 0.1, "c1": 0, "tan1": 0}
    load = {"status": 1, "type": 0, "p_specified": 100, "q_specified": 0}
    components = {
        "node": [{"id": n, "u_rated": 20_000} for n in range(nodes)],
        "line": [{"id": nodes + n, "from_node": n // 2, "to_node": n} | line for n in range(1, nodes)],
        "sym_load": [{"id": 2 * nodes + n, "node": n} | load for n in range(1, nodes)],
        "source": [{"id": 3 * nodes, "node": 0, "status": 1, "u_ref": 1}],
    }
    return json.dumps({"type": "input", "data": components}).encode()


def pandapower_json(nodes: int) -> bytes:
    import pandapower

    net, fed = pandapower.create_empty_network(), list(range(1, nodes))
    pandapower.create_buses(net, nodes, 20)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_lines_from_parameters(net, [n // 2 for n in fed], fed, 1, 0.1, 0.1, 0, 0.4)
    pandapower.create_loads(net, fed, 0.0001)
    return str(pandapower.to_json(net)).encode()


def cgmes(nodes: int) -> bytes:
    """A node-breaker model with UUIDs. Two in three of its branches are switches."""
    return bytes(feeders(nodes).zipped())


FORMATS = {
    "CSV tables": tables,
    "MATPOWER": matpower,
    "power-grid-model": power_grid_model,
    "pandapower": pandapower_json,
    "CGMES": cgmes,
}


def with_table(name: str, text: str) -> bytes:
    return bytes(zipped(unpack(tables(10)) | {f"{name}.csv": text.encode()}))


def swollen_csv(piece: str) -> bytes:
    return with_table("loads", "id,node\n" + piece * (SWOLLEN_BYTES // len(piece)))


def swollen_workbook(part: str, before: bytes, piece: bytes) -> bytes:
    files = unpack(as_workbook({"loads": [["id"]]}))
    files[part] = files[part].replace(before, piece * (SWOLLEN_BYTES // len(piece)) + before, 1)
    return bytes(zipped(files))


def swollen_rdf(piece: str) -> bytes:
    body = "".join(map(piece.format, range(SWOLLEN_BYTES // len(piece) * 9 // 10)))
    return bytes(zipped({"EQ.xml": document(body).encode()}))


def wrong_profiles() -> bytes:
    header = "id,duration_h,price_per_mwh" + "".join(f",profile:{n}" for n in range(990))
    return with_table("scenarios", header + "".join(f"\n{n},1,1" + ",1e99" * 990 for n in range(5000)))


OVERSIZED = {
    "120 MB of short rows": lambda: swollen_csv("ab,cd\n"),
    "120 MB of long rows": lambda: swollen_csv("ab," * 99 + "ab\n"),
    "120 MB in one row": lambda: swollen_csv("ab,"),
    "One load, a million times": lambda: with_table(
        "loads", "id,node,p_kw,q_kvar\n" + "ab,1,10,10\n" * 10**6
    ),
    "120 MB of CIM objects": lambda: swollen_rdf("<cim:Terminal rdf:ID='{:x}'/>"),
    "120 MB of CIM attributes": lambda: swollen_rdf("<cim:Bay rdf:ID='a'><cim:b{:x}/></cim:Bay>"),
    "Five million wrong cells": wrong_profiles,
    "A workbook with 120 MB of formats": lambda: swollen_workbook("xl/styles.xml", b"</cellXfs>", b"<xf/>"),
    "A workbook with 120 MB of rows": lambda: swollen_workbook(
        "xl/worksheets/sheet2.xml", b"</sheetData>", b"<row><c><v>1</v></c></row>"
    ),
}


def measure(data: bytes, repeats: int = 1) -> Run:
    """The time is the mean of `repeats` imports."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_import, data, repeats).result()


def _import(data: bytes, repeats: int) -> Run:
    import_network(tables(10))  # what only the first call costs would flatter the growth
    began = time.process_time()
    try:
        for _ in range(repeats):
            nodes = import_network(data).report.counts["nodes"]
    except StudyError:
        nodes = 0
    return Run(nodes, (time.process_time() - began) / repeats, peak_mb())


def main() -> int:
    met, small_s, large_s = True, 0.0, 0.0
    print(f"| Format | {SMALL:,} nodes, s | {LARGE:,} nodes, s | Growth | Peak, MB |\n|---|---|---|---|---|")
    for name, write in FORMATS.items():
        small, large = measure(write(SMALL), REPEATS), measure(write(LARGE))
        growth = large.seconds / small.seconds
        print(f"| {name} | {small.seconds:.2f} | {large.seconds:.2f} | {growth:.1f} | {large.peak_mb:.0f} |")
        met &= small.nodes >= SMALL and large.nodes >= LARGE  # a source can add a node
        met &= write is not cgmes or (large.seconds <= CGMES_MOST_S and large.peak_mb <= CGMES_MOST_MB)
        small_s, large_s = small_s + small.seconds, large_s + large.seconds
    # The target is for the sum, because one format's growth varies by a fifth from run to run.
    print(f"| All five | {small_s:.2f} | {large_s:.2f} | {large_s / small_s:.1f} | |")
    met &= large_s / small_s <= MOST_GROWTH

    print("\n| Content | Zip, KB | Refused after, s | Peak, MB |\n|---|---|---|---|")
    for name, swell in OVERSIZED.items():
        data = swell()
        run = measure(data)
        print(f"| {name} | {len(data) / 1024:.0f} | {run.seconds:.1f} | {run.peak_mb:.0f} |")
        met &= run.nodes == 0 and run.peak_mb <= MOST_MB
    print(
        f"\n{'Met' if met else 'Missed'}: a growth of at most {MOST_GROWTH}, CGMES within {CGMES_MOST_S} s "
        f"and {CGMES_MOST_MB} MB, and refusals within {MOST_MB} MB"
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
