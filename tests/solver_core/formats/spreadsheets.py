"""A study's tables, written the way that spreadsheets and people write them."""

import csv
import io
import zipfile

from openpyxl import Workbook

STUDY = {
    "name": "Süd ring",
    "network": {
        "base_kv": 11,
        "v_min_pu": 0.95,
        "nodes": [
            {"id": "hv", "base_kv": 33},
            {"id": "1"},
            {"id": "Mühle, Ost"},
            {"id": "007", "x": -2.5, "y": 1},
        ],
        "branches": [
            {"id": "1-2", "from_node": "1", "to_node": "Mühle, Ost", "r_ohm": 0.6, "x_ohm": 1.125},
            {
                "id": "B",
                "from_node": "Mühle, Ost",
                "to_node": "007",
                "r_ohm": 0.9,
                "x_ohm": 0,
                "ampacity_a": 1250,
            },
            {"id": "C", "from_node": "1", "to_node": "007", "r_ohm": 0.7, "x_ohm": 0.6, "closed": False},
        ],
        "transformers": [
            {"id": "T", "from_node": "hv", "to_node": "1", "rating_kva": 10000, "hv_kv": 33, "lv_kv": 11}
            | {"vk_pct": 12, "vkr_pct": 0.5}
        ],
        "substations": [{"id": "S", "node": "hv", "fault_level_mva": 250}],
        "loads": [{"id": "L", "node": "007", "p_kw": 1200.5, "profile": "Homes"}],
        "generators": [{"id": "G", "node": "007", "p_max_kw": 300, "curtailable": False}],
        "shunts": [{"id": "K", "node": "1", "q_kvar": -150}],
    },
    "scenarios": [{"id": "day", "duration_h": 12, "price_per_mwh": 80, "profiles": {"Homes": 0.75}}],
    "switching": {"max_loops": 1},
    "short_circuit": {
        "max_increase_pct": 7,
        "fault_nodes": ["007"],
        "branch_limits": [{"branch": "B", "fault_node": "007", "max_ka": 4}],
    },
}


def tables():
    """Rows of cells by sheet."""
    network, faults = STUDY["network"], STUDY["short_circuit"]
    lists = {name: members for name, members in network.items() if isinstance(members, list)} | {
        "scenarios": [{"id": "day", "duration_h": 12, "price_per_mwh": 80, "profile:Homes": 0.75}],
        "fault_nodes": [{"node": "007"}],
        "branch_limits": faults["branch_limits"],
    }
    settings = {"name": "Süd ring", "base_kv": 11, "v_min_pu": 0.95, "max_loops": 1, "max_increase_pct": 7}
    sheets = {"settings": [["setting", "value"], *map(list, settings.items())]}
    for name, members in lists.items():
        header = list(dict.fromkeys(field for member in members for field in member))
        sheets[name] = [header, *([member.get(field) for field in header] for member in members)]
    return sheets


def as_csv(rows, delimiter=",", decimal=".", encoding="utf-8", **dialect):
    text = io.StringIO()
    spelt = [
        [str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row] for row in rows
    ]
    csv.writer(text, delimiter=delimiter, **dialect).writerows(spelt)
    return text.getvalue().encode(encoding)


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return data.getvalue()


def as_zip(sheets, **style):
    return zipped({f"{name}.csv": as_csv(rows, **style) for name, rows in sheets.items()})


def as_workbook(sheets, edit=lambda book: None):
    book, data = Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(data)
    return data.getvalue()
