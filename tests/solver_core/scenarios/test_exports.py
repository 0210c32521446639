"""What meters, control rooms and data sets export. Expected values are worked out from the inputs."""

import math
from datetime import datetime, time

import numpy as np
import pytest

from solver_core.scenarios import reduce_scenarios
from solver_core.scenarios.kmeans import cluster
from tests.solver_core.formats.spreadsheets import as_csv, as_workbook
from tests.solver_core.formats.tools import by_id, noted
from tests.solver_core.scenarios.test_scenarios import CLEAN, HEADER, error, reduced, times

pytestmark = pytest.mark.slow

KW = ["time", "load_kw"]


def wave(hours):
    """Its mean over a day is 2/3 of its peak of 4500."""
    return round(3000 - 1500 * math.sin(2 * math.pi * hours / 24), 2)


def week(changed):
    return [[moment, changed.get(n, wave(n))] for n, moment in enumerate(times(168))]


def peak_load(result):
    return by_id(result.scenarios)["peak_load"]


@pytest.mark.parametrize("code", [-9999, -999, -99, 9999, 99999.9, 65535, 2147483647, -2147483648, 3.4e38])
def test_a_meters_codes_are_gaps_and_are_reported(code):
    result = reduced(week(dict.fromkeys([23, 24, 25], code)), KW, k=1)
    assert (result.report.gap_h, peak_load(result).load_factor) == (3, 1)
    assert result.scenarios[0].load_factor == pytest.approx(2 / 3)
    assert noted(result.report, "set keep_codes") == [f"row {row}: {code:.10g}" for row in (25, 26, 27)]


def test_a_peak_that_only_looks_like_a_code_is_kept():
    body = [[moment, round(value * 9999 / 4500)] for moment, value in week({})]
    assert reduced(body, KW).report.gap_h == 0


def test_codes_can_be_kept():
    result = reduced(week({24: 9999, 25: 9999}), KW, keep_codes=True)
    assert result.report.gap_h == 0
    noted(result.report, "peak of 9999")
    assert 'row 3: "load_kw" holds 1e+20' in error(week({1: 1e20}), KW, keep_codes=True)


@pytest.mark.parametrize("spike", [45_000, -45_000, 512_345.6])
@pytest.mark.parametrize("row", [0, 48])
def test_a_lone_spike_is_a_gap_that_is_reported_and_can_be_kept(spike, row):
    result = reduced(week({row: spike}), KW, k=1)
    assert (result.report.gap_h, result.scenarios[0].load_factor) == (1, pytest.approx(2 / 3))
    assert noted(result.report, "set keep_spikes") == [f"row {row + 2}: {spike}"]
    kept = reduced(week({row: spike}), KW, keep_spikes=True)
    assert kept.report.gap_h == 0
    noted(kept.report, f"scenario {'peak_load' if spike > 0 else 'peak_export'} is row {row + 2}.")


@pytest.mark.parametrize(
    ("peaks", "note"),
    [
        ({50: 9000}, "kept as real"),
        ({50: 14_000, 90: 13_000}, "kept as real"),
        ({50: 30_000, 51: 29_000}, "peak of 30000"),
        ({50: 500_000, 51: 500_000}, "over 10 times"),
        (dict.fromkeys(range(50, 168, 24), 30_000), "kept as real"),
    ],
)
def test_a_moderate_lasting_or_recurring_peak_is_kept(peaks, note):
    report = reduced(week(peaks), KW).report
    assert report.gap_h == 0
    noted(report, "peak_load is row 52.")
    noted(report, note)


def test_price_spikes_and_short_runs_of_a_charger_are_real():
    body = [[moment, 0.5, 40, 0.01] for moment in times(48)]
    body[5][2], body[9][2], body[20][3] = 999, 4000, 1.0
    mean = reduced(body, ["time", "load", "price", "charger"], k=1).scenarios[0]
    assert (mean.duration_h, mean.profiles["charger"]) == (48, pytest.approx(1.47 / 48))


@pytest.mark.parametrize("heading", ["Consumption [kWh]", "load_mwh"])
def test_energies_are_divided_by_each_rows_duration(heading):
    body = [[moment, wave(n)] for n, moment in enumerate(times(24))]
    body += [[moment, wave(n / 4) / 4] for n, moment in enumerate(times(96, datetime(2024, 2, 4), 15))]
    mean = reduced(body, ["time", heading], k=1).scenarios[0]
    assert (mean.duration_h, mean.load_factor) == (48, pytest.approx(2 / 3))
    as_power = reduced(body, ["time", "load kWh/h"], k=1).scenarios[0]
    assert as_power.load_factor == pytest.approx((2 / 3 + 1 / 6) / 2)


def test_a_blank_in_a_column_that_was_not_asked_for_drops_no_row():
    body = [[moment, n + 1, 0.2 if n < 3 else ""] for n, moment in enumerate(times(4))]
    result = reduced(body, [*KW, "temp"], k=1)
    assert (result.report.duration_h, result.scenarios[0].load_factor) == (4, 2.5 / 4)
    assert noted(result.report, "interpolated") == ["temp: 1 from row 5"]
    assert reduced(body, [*KW, "temp"], profiles=["temp"]).report.gap_h == 1


def test_a_row_that_is_a_gap_can_still_be_the_worst_hour():
    body = [[1, 50, 0.3, 40], [2, 100, "", ""], [3, 40, 0.1, 60], [4, "", 0.9, 20], [5, 45, 0.5, 20]]
    result = reduced(body, ["hour", "load_kw", "generation", "price"], k=1)
    mean, peak, export = result.scenarios
    assert (mean.duration_h, mean.load_factor) == (3, 0.45)
    assert (peak.load_factor, peak.generation_factor) == (1, 0.1)
    assert (export.load_factor, export.generation_factor) == (0.4, 0.9)


def test_a_substation_that_exports_is_scaled_by_its_peak_load():
    body = [[moment, -40 if 10 <= n < 15 else 12] for n, moment in enumerate(times(24))]
    _, peak, export = reduced(body, ["time", "load_mw"], k=1).scenarios
    assert (peak.load_factor, export.load_factor) == (1, pytest.approx(-40 / 12))
    assert reduced([[1, -10], [2, -40]], ["hour", "load_mw"]).scenarios[-1].load_factor == -1


@pytest.mark.parametrize("first_hour", [0, 6])
@pytest.mark.parametrize("spell", ["%H:%M", "%I:%M:%S %p", "%H:%M - 00:00"])
def test_a_day_with_times_only_is_read(spell, first_hour):
    body = [[f"{moment:{spell}}", 0.5] for moment in times(96, datetime(2024, 2, 3, first_hour), 15)]
    for heading in ("Time", "Uhrzeit"):
        report = reduced(body, [heading, "load"]).report
        assert (report.duration_h, report.gap_h) == (24, 0)


def test_times_of_day_may_pass_midnight_fall_or_come_from_a_workbook():
    night = [[clock, 0.5] for clock in ("22:00", "23:00", "00:00", "01:00")]
    falling = [[f"{hour}:00", 0.5] for hour in (24, 23, 22, 21)]
    workbook = as_workbook({"Day": [["time", "load"], *([time(hour), 0.5] for hour in range(4))]})
    for data in (as_csv([["time", "load"], *night]), as_csv([["time", "load"], *falling]), workbook):
        report = reduce_scenarios(data).report
        assert (report.duration_h, report.gap_h) == (4, 0)


def test_a_row_of_units_counts_like_units_in_the_headings():
    body = [["UTC", "MW", "ct/kWh", "%"], ["2024-01-01", 4, 8, 30], ["2024-01-02", 1, 4, 50]]
    result = reduced(body, ["time", "load", "price", "shops"], load_column="load")
    peak = peak_load(result)
    assert (peak.load_factor, peak.price_per_mwh, peak.profiles) == (1, 80, {"shops": 0.3})
    assert noted(result.report, "gives the units") == ["row 2"]


@pytest.mark.parametrize("label", ["Total", "Summe:", "Grand total", "Max", ""])
def test_a_row_of_totals_is_left_out(label):
    total = [label, *(round(sum(row[n] for row in CLEAN), 4) for n in (1, 2, 3))]
    result = reduced([*CLEAN, total])
    assert (result.scenarios, noted(result.report, "totals")) == (reduced(CLEAN).scenarios, ["row 50"])
    if label:
        assert reduced([total, *CLEAN]).scenarios == result.scenarios


def test_a_case_called_max_and_a_row_that_lost_its_time_are_no_totals():
    assert reduced([["min", 0.3], ["max", 1]], ["case", "load"]).report.rows == 2
    assert "row 50" in error([*CLEAN, ["", 1, 0, 50]])


@pytest.mark.parametrize("spell", ["€{}", "{} €", "$ {}", "{} EUR", "£{}"])
def test_a_currency_sign_is_read(spell):
    body = [[*row[:3], spell.format(row[3])] for row in CLEAN]
    assert reduced(body).scenarios == reduced(CLEAN).scenarios


def test_negative_amounts_are_read_and_mixed_currencies_refused():
    body = [[n, price] for n, price in enumerate(["-$5.00", "($5.00)", "$-5", "(5)", "5.00-", "$1,800.00"])]
    result = reduced(body, ["hour", "price"], k=1)
    assert (result.report.negative_price_h, result.scenarios[0].price_per_mwh) == (5, 300)
    assert "several currencies" in error([*body, [6, "€5"]], ["hour", "price"])


def test_a_refusal_has_one_line_for_each_cause():
    body = [[f"day {n}", "high", "low", 1] for n in range(300)]
    lines = [line for line in error(body).splitlines() if "row" in line]
    assert len(lines) == 2
    assert all("row 2:" in line and "299 more" in line for line in lines)
    assert error(CLEAN * 2).count("repeats") == 1
    assert error([[*row, 1] for row in CLEAN], HEADER).count("more cells") == 1


def test_a_column_of_doubtful_numbers_is_not_guessed():
    data = b"hour;load_kw\n1;1.234\n2;2.345\n"
    with pytest.raises(ValueError, match="Set decimal"):
        reduce_scenarios(data)
    noted(reduce_scenarios(data, decimal="comma").report, "peak of 2345")
    noted(reduce_scenarios(data + b"3;1.5\n").report, "peak of 2.345")


def test_active_and_reactive_profiles_need_no_load_column():
    header = ["time", "H0-A_qload", "H0-A_pload", "hv_qload", "hv_pload"]
    body = [["01.01.2016 00:00", -0.1, 0.9, -2.8, 0.6], ["01.01.2016 00:15", 1.2, 0.2, -1.9, -0.3]]
    result = reduce_scenarios(as_csv([header, *body], delimiter=";"))
    assert peak_load(result).profiles == dict(zip(header[1:], body[0][1:], strict=True))


def test_plants_are_recognised_or_named():
    header = ["hour", "PV1", "WP2", "lv_rural1"]
    body = [[1, 0, -1e-5, 0], [2, 0.5, 0.6, 0.9], [3, 0.4, 0.5, 0.1]]
    result = reduced(body, header)
    assert noted(result.report, "count as generation") == ["PV1", "WP2"]
    assert min(scenario.profiles["WP2"] for scenario in result.scenarios) == 0
    assert result.scenarios[-1].profiles["PV1"] == 0.4
    assert reduced(body, header, generation_profiles=["*"]).scenarios[-1].profiles["PV1"] == 0.5
    assert "Choose from" in error(body, header, generation_profiles=["hydro*"])


def test_a_profiles_peak_that_no_scenario_holds_is_reported():
    body = [[1, 1.0, 0.2], [2, 0.5, 1.0], [3, 0.2, 0.3]]
    report = reduced(body, ["hour", "load", "mill"], k=1).report
    assert noted(report, "peak in an hour") == ["mill: 1, in the scenarios 0.5"]


@pytest.mark.parametrize("sizes", [(3000, 2000, 1000), (20_000, 20_000, 1)])
def test_a_table_too_large_for_ten_starts_still_gives_its_groups(sizes):
    groups = np.repeat(range(3), sizes)
    labels = cluster(np.eye(3)[groups].repeat(10, axis=1), np.ones(len(groups)), 3, seed=0)
    assert len(set(zip(groups, labels, strict=True))) == len(set(labels)) == 3
