"""Periods with dates: how long they last, and choosing a range of them."""

import warnings
from datetime import date, datetime

import pandas as pd
import pytest
from support.grids import write_town

import gridnash as gn
from gridnash.cases.periods import select_periods

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

QUARTER_HOURS = {
    "steady": "2024-03-15 01:30|2024-03-15 01:45|2024-03-15 02:00|2024-03-15 02:15",
    "clock change": "2024-03-31 01:30|2024-03-31 01:45|2024-03-31 03:00|2024-03-31 03:15",
    "gap at the start": "2024-03-15 00:00|2024-03-15 00:45|2024-03-15 01:00|2024-03-15 01:15",
    "gap at the end": "2024-03-15 00:00|2024-03-15 00:15|2024-03-15 00:30|2024-03-15 09:00",
    "dropped leap day": "2024-02-28 23:30|2024-02-28 23:45|2024-03-01 00:00|2024-03-01 00:15",
    "day first": "15/03/2024 00:00|15/03/2024 00:15|15/03/2024 00:30|15/03/2024 00:45",
    "day or month first": "01/03/2024 23:30|01/03/2024 23:45|02/03/2024 00:00|02/03/2024 00:15",
    "serial": "45366|45366.0104166667|45366.0208333333|45366.03125",
    "serial cut short": "45366.0000|45366.0104|45366.0208|45366.0313",
    "time of day": "23:30|23:45|00:00|00:15",
    "weekday": "Mon 23:30|Mon 23:45|Tue 00:00|Tue 00:15",
    "zone": "2024-10-27 02:30 CEST|2024-10-27 02:45 CEST|2024-10-27 02:00 CET|2024-10-27 02:15 CET",
    "unknown zone": "2024-03-15 00:00 IST|2024-03-15 00:15 IST|2024-03-15 00:30 IST|2024-03-15 00:45 IST",
    "offsets": "2024-10-27T02:30+02:00|2024-10-27T02:45+02:00|2024-10-27T02:00+01:00|2024-10-27T02:15+01:00",
    "some offsets": "2024-10-27 01:45|2024-10-27 02:00+02:00|2024-10-27 02:00+01:00|2024-10-27 02:15",
    "with ends": "2024-03-15 00:00-00:15|2024-03-15 00:15-00:30|2024-03-15 00:30-00:45|2024-03-15 00:45-01:00",
    "after a year and a colon": "15MAR2024:00:00:00|15MAR2024:00:15:00|15MAR2024:00:30:00|15MAR2024:00:45:00",
    "compact": "202403150000|202403150015|202403150030|202403150045",
}


def with_periods(names, **columns):
    return gn.load("two_bus").replace(periods=pd.DataFrame({"name": names, **columns}))


@pytest.mark.parametrize("form", QUARTER_HOURS)
def test_four_quarter_hours_cost_as_much_as_one_hour(tmp_path, form):
    write_town(tmp_path, periods="name\n" + QUARTER_HOURS[form].replace("|", "\n"))
    with pytest.warns(UserWarning, match="periods.csv: .* from their dates: 0.25 hours, and 1 in all"):
        case = gn.load(tmp_path)
    assert gn.clear(case).cost == pytest.approx(800)


@pytest.mark.parametrize(
    ("names", "hours"),
    [
        (
            ["2025-09-30 22:00", "2025-09-30 23:00", *pd.date_range("2025-10", periods=3, freq="15min")],
            [1, 1, 0.25, 0.25, 0.25],
        ),
        (["2024-01-01 00:00", "2024-01-01 06:00", "2024-01-01 08:00"], [6, 2, 2]),
        (["00:00", "07:00", "19:00"], [7, 12, 12]),
        (["2024-02-27", "2024-02-28", "2024-03-01", "2024-03-02", "2024-03-03"], [24] * 5),
        (["2024-01-01", "2024-02-01", "2024-03-01", "2024-04-01"], [744, 696, 744, 720]),
        (["2024-01", "2024-02"], [744, 696]),
        (["Jan 2024", "February 2024"], [744, 696]),
        (["01/2024", "02/2024"], [744, 696]),
        ([20240131, 20240201], [24, 24]),
        ([2024010121, 2024010200, 2024010203], [3, 3, 3]),
        (["2023-01-01", "2024-01-01"], [8760, 8784]),
        (pd.date_range("2024-03-30", periods=3, tz="Europe/Berlin"), [24, 23, 24]),
        (pd.date_range("2024-10-24", periods=6, tz="Europe/Berlin"), [24, 24, 24, 25, 24, 24]),
    ],
)
def test_other_lengths(names, hours):
    with pytest.warns(UserWarning, match="take their length from their dates"):
        assert with_periods(names).periods.hours.tolist() == hours


def test_only_empty_hours_come_from_the_dates():
    with pytest.warns(UserWarning, match="from their dates: 0.5 hours"):
        case = with_periods(["00:00", "00:30", "01:00"], hours=[0.5, None, 3])
    assert case.periods.hours.tolist() == [0.5, 0.5, 3]


@pytest.mark.parametrize(
    "names",
    [
        ["01/06/2024", "02/06/2024"],
        ["45366", "45367"],
        ["2024-01-15 18:00", "2024-07-15 14:00"],
        ["winter 18:00", "summer 14:00"],
        ["2024-01-01 HE23", "2024-01-01 HE24", "2024-01-02 HE01"],
        ["2024-01-01 22", "2024-01-01 23", "2024-01-02 00"],
        ["2024-01-01 00:00", "2024-01-01 00:15", "extra"],
    ],
)
def test_lengths_that_the_names_leave_open_are_not_guessed(names):
    with pytest.warns(UserWarning, match="each counts as 1 hour"):
        assert with_periods(names).periods.hours.tolist() == [1] * len(names)


@pytest.mark.parametrize(
    "names",
    [
        ["night", "day"],
        [2030, 2040],
        [20000, 20001],
        ["1-1-1", "1-1-2"],
        ["2030:01", "2030:02"],
        ["2024-01-01 00:15"],
        ["2024-03-31 00:00", "2024-03-31 01:00", "2024-03-31 03:00"],
    ],
)
def test_hourly_and_undated_periods_need_no_word(names):
    assert set(with_periods(names).periods.hours) == {1}


@pytest.mark.parametrize(
    ("hours", "advice"), [(15, "if they are minutes, write 0.25"), (1, "weights"), (0.15, "weights")]
)
def test_hours_that_contradict_the_dates(tmp_path, hours, advice):
    names = ["2024-03-15 00:00", "2024-03-15 00:15"]
    write_town(tmp_path, periods=pd.DataFrame({"name": names, "hours": hours}).to_csv(index=False))
    for read in (lambda: gn.load(tmp_path), lambda: with_periods(names, hours=hours)):
        with pytest.warns(UserWarning, match=f"the hours contradict the dates.*{advice}"):
            case = read()
        assert case.with_demand_scale(2).periods.hours.tolist() == [hours] * 2


@pytest.mark.parametrize(
    ("names", "hours"),
    [
        (["2024-01-01 00:00", "2024-01-01 00:05"], 0.083),
        (["2024-01-01 18:00", "2024-01-02 18:00"], 1),
        (["2024-01-01 06:00", "2024-01-01 08:00", "2024-01-01 20:00"], [6, 2, 12]),
        ([*pd.date_range("2024-01-15", periods=24, freq="h"), *pd.date_range("2024-07-15", periods=24, freq="h")], 183),
    ],
    ids=["rounded", "an hour a day", "dates mark ends", "sample days"],
)
def test_hours_that_do_not(names, hours):
    assert with_periods(names, hours=hours).periods.hours.iloc[0] == pd.Series(hours).iloc[0]


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
@pytest.mark.parametrize("hours", [1, None])
def test_dated_periods_load_back_equal(tmp_path, name, hours):
    with warnings.catch_warnings(action="ignore"):
        case = with_periods(pd.date_range("2024", periods=3, freq="15min"), hours=hours)
        assert gn.load(gn.save(case, tmp_path / name)).periods.hours.tolist() == [hours or 0.25] * 3


@pytest.mark.parametrize("day", ["2024-10-27", "27.10.2024", "11/03/2024"])
def test_the_hour_that_comes_twice(tmp_path, day):
    twice = f"{day} 01:00\n{day} 02:00\n{day} 02:00\n"
    with pytest.raises(gn.InputError, match=r"periods.csv, row 4 .*clock change.*UTC"):
        gn.load(write_town(tmp_path, periods="name\n" + twice))
    series = {"demands-fixed_mw": "period,Town\n" + twice.replace("\n", ",5\n")}
    with pytest.raises(gn.InputError, match=r"fixed_mw.csv, row 4.*clock change"):
        gn.load(write_town(tmp_path, periods=f"name\n{day} 01:00\n{day} 02:00\n", **series))


def test_another_repeated_hour_is_no_clock_change():
    with pytest.raises(gn.InputError, match=r"already named in row 1$"):
        with_periods(["2024-10-28 02:00"] * 2)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M+09:00"])
def test_a_date_stands_for_its_whole_day(tmp_path, spelling):
    names = pd.date_range("2024-01-01", periods=6, freq="12h").strftime(spelling)
    case = gn.load(write_town(tmp_path, periods=pd.DataFrame({"name": names, "hours": 12}).to_csv(index=False)))
    assert gn.clear(select_periods(case, "2024-01-01:2024-01-02")).cost == pytest.approx(38_400)
    assert list(select_periods(case, "2024-01-02").periods.index) == list(names[2:4])
    assert list(case.with_periods(last=date(2024, 1, 2)).periods.index) == list(names[:4])
    with pytest.raises(gn.InputError, match="no period on 2024-01-04: they run from 2024-01-01 to 2024-01-03"):
        select_periods(case, "2024-01-02:2024-01-04")


def test_a_day_need_not_start_at_midnight_and_midnight_is_one_period():
    case = with_periods(pd.date_range("2024-01-01 22:00", periods=4, freq="h"))
    assert len(case.with_periods("2024-01-01", datetime(2024, 1, 2)).periods) == 3


def test_names_and_positions_are_not_mixed():
    case = with_periods(range(24))
    assert list(select_periods(case, "1:23").periods.index) == [str(hour) for hour in range(1, 24)]
    with pytest.warns(UserWarning, match="no period is named 24, so positions 1 to 24 are kept.*from '0' to '23'"):
        assert select_periods(case, "1:24") == case
