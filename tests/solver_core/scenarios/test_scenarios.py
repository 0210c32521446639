"""A time series gives the same scenarios however it was saved, with durations from its timestamps."""

import math
from datetime import UTC, datetime, timedelta
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from solver_core.scenarios import reduce_scenarios
from tests.solver_core.formats.spreadsheets import as_csv, as_workbook
from tests.solver_core.formats.tools import by_id, noted, refused

HEADER = ["time", "load", "generation", "price"]
ISO = "%Y-%m-%d %H:%M"


def times(count, start=datetime(2024, 2, 3), minutes=60):
    return [start + timedelta(minutes=minutes * n) for n in range(count)]


def rows(moments, spell=ISO):
    spelt = [moment.strftime(spell) if isinstance(spell, str) else spell(moment) for moment in moments]
    return [
        [text, round(0.6 + 0.3 * math.sin(n), 4), round(max(0.0, math.cos(n / 2)), 4), 50.5 + n % 7]
        for n, text in enumerate(spelt)
    ]


def reduced(body, header=HEADER, **options):
    return reduce_scenarios(as_csv([header, *body]), **{"k": 3} | options)


def error(body, header=HEADER, **options):
    return refused(as_csv([header, *body]), reduce_scenarios, **options)


CLEAN = rows(times(48))


def test_the_clusters_are_the_best_partition_by_enumeration():
    body = rows(times(9))
    values = np.array([row[1:] for row in body])
    points = (values - values.mean(axis=0)) / values.std(axis=0)
    splits = [np.array((False, *bits)) for bits in product((False, True), repeat=8) if any(bits)]
    best = min(splits, key=lambda one: sum(len(p) * p.var(axis=0).sum() for p in (points[one], points[~one])))
    expected = sorted([*part.mean(axis=0), len(part)] for part in (values[best], values[~best]))
    found = [
        [s.load_factor, s.generation_factor, s.price_per_mwh, s.duration_h]
        for s in reduced(body, k=2).scenarios
    ]
    assert np.array(found[:2]) == pytest.approx(np.array(expected))


def test_the_worst_hours_are_added_at_zero_duration():
    body = [[1, 0.5, 0.1, 40], [2, 1.0, 0.2, 90], [3, 0.3, 0.7, 10], [4, 0.7, 0.9, 20]]
    mean, peak, export = reduced(body, ["hour", *HEADER[1:]], k=1).scenarios
    assert (mean.duration_h, mean.load_factor, mean.price_per_mwh) == (4, 0.625, 40)
    assert (peak.id, peak.duration_h, peak.load_factor, peak.generation_factor) == ("peak_load", 0, 1, 0.2)
    assert (export.id, export.duration_h, export.load_factor) == ("peak_export", 0, 0.3)
    assert reduced(body, ["hour", *HEADER[1:]], generation_ratio=5).scenarios[-1].generation_factor == 0.9


def test_the_seed_decides_the_result():
    body = rows(times(300))
    first, again, other = (reduced(body, k=30, seed=seed).scenarios for seed in (1, 1, 2))
    assert first == again != other


def test_powers_become_factors_and_other_columns_profiles():
    header = ["Timestamp", "Load (MW)", "PV [MW]", "Price ct/kWh", "Homes", "shops_pct", "site"]
    body = [["2024-01-01", 40, 20, 8, 0.5, 30, "A"], ["2024-01-02", 10, 5, 4, 0.1, 50, "A"]]
    result = reduced(body, header)
    peak = by_id(result.scenarios)["peak_load"]
    assert (peak.load_factor, peak.generation_factor, peak.price_per_mwh) == (1, 1, 80)
    assert peak.profiles == {"Homes": 0.5, "shops_pct": 0.3}
    assert by_id(result.scenarios)["peak_export"].load_factor == 0.25
    assert (result.report.duration_h, noted(result.report, "no numbers")) == (48, ["site"])
    noted(result.report, "only 2 clusters")
    assert reduced(body, header, profiles=["homes"]).scenarios[0].profiles == {"Homes": 0.1}


def test_a_lone_column_with_the_word_has_the_role_and_several_are_profiles():
    wordy = ["MTU", "Actual Total Load", "Solar output", "Day-ahead Price [EUR/MWh]"]
    assert reduced(CLEAN, wordy).scenarios == reduced(CLEAN).scenarios
    first = reduced(CLEAN, ["time", "solar", "wind", "price"]).scenarios[0]
    assert (first.generation_factor, list(first.profiles)) == (1, ["solar", "wind"])


def test_unknown_or_rival_headings_ask_for_an_option():
    german = ["Zeit", "Last", "Erzeugung", "Preis"]
    assert "load_column" in error(CLEAN, german)
    named = {"load_column": "last", "generation_column": "Erzeugung", "price_column": "Preis"}
    assert reduced(CLEAN, german, **named).scenarios == reduced(CLEAN).scenarios
    assert 'Did you mean "Last"?' in error(CLEAN, german, load_column="Lst")
    assert "Set load_column" in error(CLEAN, ["time", "load", "demand", "price"])


@pytest.mark.parametrize(
    "spell",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%dT%H:%M:%S.000+01:00",
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d/%m/%y %H:%M",
        "%Y/%m/%d %H.%M",
        "%d-%b-%y %H:%M",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%B %d, %Y %I:%M %p",
        "%Y%m%d%H%M",
        lambda time: f"{time:%d.%m.%Y %H:%M} - {time + timedelta(hours=1):%d.%m.%Y %H:%M}",
        lambda time: f"{time - timedelta(hours=1):%Y-%m-%d} {time.hour or 24}:00",
        lambda time: round((time - datetime(1899, 12, 30)) / timedelta(days=1), 5),
        lambda time: int(time.replace(tzinfo=UTC).timestamp()),
    ],
)
def test_date_spellings_give_the_same_scenarios(spell):
    result = reduced(rows(times(48), spell))
    assert (result.scenarios, result.report.gap_h) == (reduced(CLEAN).scenarios, 0)


def test_a_spreadsheets_ways_of_saving_give_the_same_scenarios():
    titled = [
        ["Load and price, February"],
        [],
        [name.upper() for name in HEADER],
        [],
        *reversed(CLEAN),
        ["", ""],
    ]
    files = [
        as_csv(titled, delimiter=";", decimal=",", encoding="cp1252"),
        as_csv(titled, delimiter="\t", encoding="utf-16"),
        as_csv([["date", *HEADER], *([*row[0].split(), *row[1:]] for row in CLEAN)], encoding="utf-8-sig"),
        as_workbook({"About": [["Export"]], "Data": [HEADER, *rows(times(48), lambda time: time)]}),
    ]
    for data in files:
        assert reduce_scenarios(data, k=3).scenarios == reduced(CLEAN).scenarios


def test_dates_that_fit_two_orders_ask_for_one():
    body = rows([datetime(2024, month, 1) for month in (1, 2, 3)], "%d/%m/%Y")
    assert "Set date_order" in error(body)
    assert reduced(body, date_order="mdy").report.duration_h == 72
    assert reduced(body, date_order="dmy").report.duration_h == (31 + 29 + 29) * 24


@pytest.mark.parametrize("start", [datetime(2024, 3, 30, tzinfo=UTC), datetime(2024, 10, 26, tzinfo=UTC)])
@pytest.mark.parametrize("spell", [ISO, "%Y-%m-%dT%H:%M%z"])
def test_a_clock_change_neither_adds_nor_loses_time(start, spell):
    local = [time.astimezone(ZoneInfo("Europe/Berlin")) for time in times(192, start, minutes=15)]
    report = reduced(rows(local, spell)).report
    assert (report.rows, report.duration_h, report.gap_h) == (192, 48, 0)
    if spell == ISO:
        noted(report, "clock change")


def test_rows_weigh_by_their_own_step():
    moments = times(4) + times(16, datetime(2024, 2, 3, 4), minutes=15)
    body = [[time, 1.0 if n < 4 else 0.5, 0, 1] for n, time in enumerate(moments)]
    mean = reduced(body, k=1).scenarios[0]
    assert (mean.duration_h, mean.load_factor) == (8, 0.75)


def test_gaps_and_negative_prices_are_reported():
    body = [[time, 0.5, 0, 30] for time in times(20)]
    body[2][3], body[15][1] = -60, "n/a"
    result = reduced(body[:5] + body[8:], k=1)
    report = result.report
    assert (report.duration_h, report.gap_h, report.negative_price_h) == (16, 4, 1)
    assert noted(report, "Gaps follow") == ["row 6: 3 h"]
    assert noted(report, "lacks a value") == ["row 14"]
    assert result.scenarios[0].price_per_mwh == 30 * 15 / 16


def test_a_time_column_that_counts_steps_needs_their_length():
    body = [[n, *row[1:]] for n, row in enumerate(CLEAN) if n != 9]
    assert "set step_h" in error(body)
    report = reduced(body, step_h=0.5).report
    assert (report.duration_h, report.gap_h) == (23.5, 0.5)


def test_short_rows_under_a_huge_header_are_not_padded_out():
    assert "spans more than" in error([[0.5]] * 4000, ["load", *["x"] * 3000])
    assert reduced([[0.5]] * 3000, ["load", *[""] * 3000]).report.rows == 3000


def test_an_empty_column_is_named():
    assert 'most often in "price"' in error([[*row[:3], ""] for row in CLEAN])


def test_without_timestamps_the_step_is_stated_or_reported():
    body = [row[1:] for row in CLEAN]
    noted(reduced(body, HEADER[1:]).report, "each row is one hour")
    assert reduced(body, HEADER[1:], step_h=0.25).report.duration_h == 12
    assert reduced([[0.5, 10], [0.9, 2.5]], ["load", "duration_h"]).report.duration_h == 12.5


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (CLEAN[3], "row 50 repeats the time of row 5"),
        (["Monday", 30, 9, 70], 'row 50: "time" holds "Monday"'),
        (["2024-02-30 00:00", 1, 0, 1], "no date and time"),
        (["2024-02-05 00:00Z", 1, 0, 1], "only some timestamps have a time zone"),
        (["2024-02-05 00:00", "high", 0, 1], 'row 50: "load" holds "high"'),
        (["2024-02-05 00:00", 1, -0.8, 1], "Give generation as positive"),
        (["2024-02-05 00:00", 0, 5, 0, 1], "more cells than the header"),
    ],
)
def test_a_bad_row_is_named(row, message):
    assert message in error([*CLEAN, row])
