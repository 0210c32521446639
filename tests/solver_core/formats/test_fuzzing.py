"""Seeded damage to good files gives a result or a `StudyError`, and nothing else.

FUZZ_ROUNDS in the environment makes a longer run.
"""

import json
import os
import random
import re
from copy import deepcopy
from functools import partial

import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl

from solver_core import StudyError, parse_study
from solver_core.formats import import_network
from solver_core.scenarios import reduce_scenarios
from solver_core.tabular.archive import unpack
from tests.solver_core.formats import test_cgmes, test_matpower, test_power_grid_model
from tests.solver_core.formats.spreadsheets import as_csv, as_workbook, as_zip, tables, zipped
from tests.solver_core.formats.test_pandapower_controls import three_winding
from tests.solver_core.formats.test_pandapower_scenarios import add_profiles
from tests.solver_core.formats.test_pandapower_workbook import workbook
from tests.solver_core.scenarios import test_scenarios

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 150))
VALUES = [None, True, 0, 1, -1, 2.5, 1e308, -1e308, 1e-320, 10**400, float("nan"), float("inf")]
VALUES += ["", "inf", "b", "t3", "\ud800", "x" * 300, [], [[]], [1, 2, 3], {}, {"id": 1}]
PIECES = [
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"1e999",
    b"1e-320",
    b"NaN",
    b"Inf",
    b"9" * 5000,
    b"(" * 300,
    b" " * 3000,
]
PIECES += [b"\xff", b"\0", b"1,234", b"...", "²٣".encode(), *(bytes([char]) for char in b"\n\"',;[]{}%#=:/^")]


def damaged_text(data, draw):
    for _ in range(draw.randint(1, 3)):
        tokens = list(re.finditer(rb"[\w.]+|\W", data))
        if not tokens:
            break
        token, other = draw.choice(tokens), draw.choice(tokens)
        end = token.end() if draw.random() < 0.9 else max(token.end(), other.end())
        data = data[: token.start()] + draw.choice((draw.choice(PIECES), other[0])) + data[end:]
    return data


def damaged_json(value, draw):
    """One value replaced or removed, at any depth and also within JSON that is kept in a string."""
    if isinstance(value, str) and value.startswith("{") and draw.random() < 0.97:
        return json.dumps(damaged_json(json.loads(value), draw))
    if not (isinstance(value, dict | list) and value) or draw.random() < 0.03:
        return draw.choice(VALUES)
    copy = value.copy()
    keys = list(value) if isinstance(value, dict) else list(range(len(value)))
    (key,) = draw.choices(keys, [len(str(value[key])) ** 0.7 + 1 for key in keys])
    if draw.random() < 0.03:
        del copy[key]
    else:
        copy[key] = damaged_json(value[key], draw)
    return copy


def damaged_member(data, draw):
    files = unpack(data)
    name = draw.choice([name for name in sorted(files) if "theme" not in name])
    return zipped(files | {name: damaged_text(files[name], draw)})


def damaged_bytes(data, draw):
    damaged = bytearray(data)
    for _ in range(draw.randint(1, 4)):
        damaged[draw.randrange(len(data))] = draw.choice((0, 255, draw.randrange(256)))
    return bytes(damaged)


def damaged_document(document, draw):
    return json.dumps(damaged_json(document, draw)).encode()


def assert_survives(sample, damage, read=import_network, rounds=ROUNDS):
    refusals = 0
    for seed in range(rounds):
        try:
            result = read(damage(sample, random.Random(seed)))
        except StudyError as error:
            assert error.errors and all(
                json.loads(fault.model_dump_json())["message"] for fault in error.errors
            )
            refusals += 1
        else:
            document = json.loads(result.model_dump_json(exclude_unset=True))
            assert "scenarios" in document or parse_study(document["study"]) == result.study
    assert refusals


@pytest.mark.slow
def test_damage_to_pandapower_causes_no_crash(net):
    pp.create_sgen(net, 1, 0.5, 0.1, sn_mva=1, generator_type="async", lrc_pu=5, rx=0.1)
    pp.create_gen(net, 2, 1.0, sn_mva=5, vn_kv=20, xdss_pu=0.2, rdss_ohm=1.6)
    pp.create_shunt(net, 3, -0.2)
    pp.create_motor(net, 3, 0.4, cos_phi=0.85)
    pp.create_impedance(net, 1, 3, 0.01, 0.02, 10)
    net.trafo = net.trafo.assign(
        tap_neutral=0, tap_pos=1, tap_step_percent=1, tap_side="lv", tap_changer_type="Ratio"
    )
    net.trafo = net.trafo.assign(tap_min=-9, tap_max=9)
    DiscreteTapControl(net, 0, 1.0, 1.02)
    pp.create_xward(net, 2, 0.4, 0.1, 0.1, 0.2, r_ohm=0, x_ohm=5, vm_pu=1.03)
    two_winding = net.trafo
    three_winding(net)
    net.trafo = two_winding
    pp.set_user_pf_options(net, enforce_q_lims=True, switch_rx_ratio=2)
    document = json.loads(pp.to_json(net))
    used = {name for name, table in net.items() if not getattr(table, "empty", True)}
    document["_object"] = {
        name: part
        for name, part in document["_object"].items()
        if name in used | {"f_hz", "name", "user_pf_options"}
    }
    assert_survives(document, damaged_document, rounds=3 * ROUNDS)


@pytest.mark.slow
def test_damage_to_profiles_and_saved_workbooks_causes_no_crash(net):
    add_profiles(net)
    content = json.loads(pp.to_json(net))["_object"]
    kept = ("bus", "line", "trafo", "ext_grid", "load", "sgen", "storage", "profiles", "f_hz")
    read = partial(import_network, scenarios=2)
    assert_survives({name: content[name] for name in kept}, damaged_document, read)
    assert_survives(workbook(net), damaged_member, read, rounds=ROUNDS // 10)


@pytest.mark.parametrize("compact", [False, True])
def test_damage_to_power_grid_model_json_causes_no_crash(compact):
    dataset = test_power_grid_model.three_winding(
        {},
        generic_branch=[test_power_grid_model.GENERIC | {"k": 0.98}],
        transformer_tap_regulator=[test_power_grid_model.REGULATOR],
    )
    dataset["transformer"]["from_status"] = dataset["transformer"]["to_status"] = 1
    written = test_power_grid_model.written(dataset, use_compact_list=compact)
    assert_survives(json.loads(written), damaged_document, rounds=2 * ROUNDS)


def test_damage_to_matpower_cases_causes_no_crash():
    ending = (
        "pf = 0.9;\nVbase = mpc.bus(1, BASE_KV) * 1e3;\nmpc.bus(:, PD) = mpc.bus(:, PD) * pf;\nmpc.x = {'a'};"
    )
    assert_survives(
        test_matpower.case(ending).replace("2.5", "5/sqrt(4)").encode(), damaged_text, rounds=3 * ROUNDS
    )


def damaged_values(model, draw):
    """The XML stays well-formed, so that the damage reaches every part of the reader."""
    model = deepcopy(model)
    ids, figures = list(model.kinds), [value for value in VALUES if value != "\ud800"]
    for _ in range(draw.randint(1, 3)):
        id, chance = draw.choice([id for id in ids if model[id]]), draw.random()
        field = draw.choice(list(model[id]))
        if chance < 0.1:
            model.kinds[id] = model.kinds[draw.choice(ids)]
        elif chance < 0.25:
            del model[id][field]
        elif isinstance(model[id][field], bool) and chance < 0.9:
            model[id][field] ^= True
        else:
            model[id][field] = draw.choice(ids if field[0].isupper() else figures)
    return model.zipped()


@pytest.mark.slow
def test_damage_to_cgmes_causes_no_crash():
    model = test_cgmes.with_everything()
    assert import_network(model.zipped()).report.counts["generators"] >= 5
    assert_survives(model, damaged_values, rounds=4 * ROUNDS)
    assert_survives(model.zipped(), damaged_member)
    assert_survives(test_cgmes.SPELLINGS["nested"](model.texts()), damaged_bytes)


@pytest.mark.parametrize("damage", [damaged_member, damaged_bytes])
@pytest.mark.slow
def test_damage_to_tables_causes_no_crash(damage):
    assert_survives(as_zip(tables()), damage)
    assert_survives(as_workbook(tables()), damage, rounds=ROUNDS // 6)


@pytest.mark.parametrize(
    "spell", ["%Y-%m-%dT%H:%M+01:00", "%d/%m/%y %I:%M %p", lambda time: 45000 + time.hour / 24]
)
@pytest.mark.slow
def test_damage_to_time_series_causes_no_crash(spell):
    rows = test_scenarios.rows(test_scenarios.times(6), spell)
    sample = as_csv([["time", "load_mw", "pv_mw", "price"], *rows])
    assert_survives(sample, damaged_text, lambda data: reduce_scenarios(data, k=2))
