"""The studies of `tests/data/outages`, each with the enumerated answer to one outage."""

import json
from pathlib import Path

_FOLDER = Path(__file__).parents[1] / "data" / "outages"


def enumerated_outages(pattern="*"):
    """By a label such as `restore33 branches 2-3`: the study with that outage, and its answer."""
    cases = {}
    for file in sorted(_FOLDER.glob(f"{pattern}.json")):
        data = json.loads(file.read_text())
        for row in data["rows"]:
            label = " ".join([file.stem, *(f"{kind} {'+'.join(ids)}" for kind, ids in row["outage"].items())])
            cases[label] = data["study"] | {"outage": row["outage"]}, row
    return cases
