"""Cases with periods, series, storage and links, and what they leave as it was."""

import pickle
import shutil
from datetime import datetime
from math import inf

import openpyxl
import pandas as pd
import pytest
from support.grids import FORMAT_1, FORMAT_2, write_tables

import gridnash as gn
from gridnash.cases.periods import coupling, over_periods, plants, require_one_period, reverse_limits, select_periods
from gridnash.cases.schema import SERIES
from gridnash.cases.tables.period_names import AmbiguousDateError, period_name, positions_among

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NIGHT, DAWN, PEAK = "2030-06-01 00:00", "2030-06-01 06:00", "2030-06-01 08:00"


@pytest.fixture(scope="module")
def day():
    return gn.load(FORMAT_2)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMAT_2, tmp_path / "day")


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def test_defaults_and_series(day):
    assert day.periods.hours.to_dict() == {NIGHT: 6, DAWN: 2, PEAK: 0.5}
    assert day.storage.loc["Battery", ["charge_max", "energy_end", "firm"]].tolist() == [20, 0, "Battery"]
    assert plants(day).to_numpy().tolist()[1:3] == [["Coal", 40, inf, 1], ["Gas", inf, inf, 0.4]]
    assert over_periods(day, "generators", "p_max")[:, 2:].tolist() == [[200, 60], [200, 12.25], [200, 0]]
    assert over_periods(day, "lines", "reverse_limit").tolist() == [[60, 20], [50, 20], [inf, 20]]
    assert over_periods(day, "links", "p_min").tolist() == [[0, -10], [0, -5], [0, 0]]
    assert coupling(day) == "storage, ramps and an emission limit"


def test_a_period_is_a_plain_case(day):
    dawn = day.in_period(datetime(2030, 6, 1, 6))
    assert dawn == dawn.replace() == day.in_period(DAWN) != day.in_period(NIGHT)
    assert (dawn.demands.fixed_mw["Works"], dawn.links.p_min["Tie"], reverse_limits(dawn)["NS"]) == (55.5, -5, 50)
    assert dawn.periods.empty and dawn.storage.empty and not dawn.series and not coupling(dawn)
    assert day.demands.fixed_mw["Works"] == 40
    require_one_period(dawn, "pool")
    with pytest.raises(gn.InputError, match="pool cannot take periods or storage, and format_2 has 3 periods"):
        require_one_period(day, "pool")
    with pytest.warns(UserWarning, match="read without storage"):
        assert gn.load(FORMAT_2, snapshot=DAWN) == dawn


def test_a_bus_with_only_a_store_stays_in_each_period():
    store = pd.DataFrame({"name": ["B"], "bus": "far", "p_max": 1, "energy_max": 1})
    case = gn.load("auction_elastic").replace(periods=[1, 2], storage=store)
    assert "far" in case.in_period(2).replace().buses.index


@pytest.mark.parametrize(("ramp", "couples"), [(299, "ramps"), (300, "")])
def test_a_ramp_couples_only_if_it_can_bind(day, ramp, couples):
    case = day.replace(storage=None, series=None, emission_limit=inf)
    assert coupling(case.with_columns("generators", ramp=[ramp, ramp, inf, inf])) == couples  # 150 MW in half an hour


def test_copies_are_equal(day, tmp_path):
    tables = {kind: getattr(day, kind) for kind in ("generators", "demands", "lines", "periods", "storage", "links")}
    assert gn.Case(**tables, series=day.series, description=day.description, carbon_price=10, emission_limit=900) == day
    assert pickle.loads(pickle.dumps(day)) == day
    for name in ("folder", "book.xlsx"):
        assert gn.load(gn.save(day, tmp_path / name)) == day
    assert {path.name for path in (tmp_path / "folder").iterdir()} == {path.name for path in FORMAT_2.iterdir()}
    assert day != day.replace(series=day.series | {"storage-inflow": day.series["storage-inflow"] + 1})
    assert max(map(len, SERIES)) <= 31  # the longest name of a sheet


def test_dataframes_are_matched_by_period_and_name(day):
    times = pd.to_datetime([PEAK, NIGHT, DAWN])
    loads = pd.DataFrame({"Works": [70, 40, 55.5]}, index=times)
    periods = pd.DataFrame({"hours": [6, 2, 0.5]}, index=times.sort_values())
    for frame in (loads, loads.reset_index(names="period")):
        assert day.replace(periods=periods, series=day.series | {"demands-fixed_mw": frame}) == day
    with pytest.raises(gn.InputError, match=f"no row for period '{PEAK[:-1]}1'"):
        day.replace(periods=pd.DataFrame({"name": [NIGHT, DAWN, PEAK, PEAK[:-1] + "1"], "hours": [6, 2, 0.01, 1]}))


@pytest.mark.parametrize(
    ("periods", "cells"),
    [
        (["2017-06-01 00:00", "2017-06-01 00:30"], [datetime(2017, 6, 1), datetime(2017, 6, 1, 0, 29, 59, 999_997)]),
        (["2017-06-01", "2017-06-01 00:30"], ["2017/6/1 0:00", "2017-06-01T00:30:00"]),
        (["2017-06-12", "2017-06-13 13:00"], ["12/06/2017", "13/06/2017 13:00"]),
        (["2017-06-12", "2017-06-13 13:00"], ["6/12/17 12:00 AM", "6/13/17 1:00 PM"]),
        (["2017-06-01", "2017-06-02"], ["01.06.2017", "02.06.2017"]),
        (["01/06/2017", "02/06/2017"], ["01/06/2017", "02/06/2017"]),
        (["2017-06-01 00:00Z", "2017-06-01 01:00Z"], ["2017-06-01 02:00+02:00", pd.Timestamp("2017-06-01 01:00Z")]),
        (["00:30", "24:00"], [datetime(2017, 6, 1, 0, 30).time(), pd.Timedelta(days=1)]),
        (["2017-06-01", "2017-06-02 08:00"], ["01-Jun-17", "June 2, 2017 8:00 AM"]),
        (["2017-06-01", "2017-06-01 08:00"], [42887, "42887.3333333333"]),
        (["1", "2"], [1.0, "2.0"]),
    ],
)
def test_one_period_in_two_spellings(periods, cells):
    assert positions_among(periods, list(map(period_name, cells))) == [0, 1]


def test_an_ambiguous_date_is_not_guessed():
    iso, slashed = ["2017-06-01", "2017-06-02"], ["01/06/2017", "02/06/2017"]
    for periods, names in ((iso, slashed), (slashed, iso)):
        with pytest.raises(AmbiguousDateError, match="01/06/2017"):
            positions_among(periods, names)


def test_series_as_people_save_them(day, folder, tmp_path):
    (folder / "demands-fixed_mw.csv").unlink()
    text = "Loads\n\nTime;Works\n01.06.2030 08:00;70\n01.06.2030 00:00;40\n01.06.2030 06:00;55,5\n"
    (folder / "Demands - Fixed MW.csv").write_text(text, encoding="utf-16")
    day.series["generators-p_max"].reset_index().to_csv(folder / "generators-p_max.csv")
    day.series["lines-limit"].rename_axis(None).to_csv(folder / "lines-limit.csv", sep="\t")
    day.series["storage-inflow"].reset_index().iloc[:, ::-1].to_csv(folder / "storage-inflow.csv", index=False)
    assert gn.load(folder) == day
    book = openpyxl.load_workbook(path := gn.save(day, tmp_path / "book.xlsx"))
    for cell in book["demands-fixed_mw"]["A"][1:]:
        cell.value, cell.number_format = datetime.fromisoformat(cell.value), "m/d/yy h:mm"
    book.save(path)
    assert gn.load(path) == day


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("demands-fixed_mw", f"{DAWN},55.5\n", "", f"after row 2: no row for period '{DAWN}'"),
        ("demands-fixed_mw", DAWN, NIGHT, f"row 3: period '{NIGHT}' is repeated from row 2"),
        ("demands-fixed_mw", DAWN, "noon", "row 3: unknown period 'noon'"),
        ("demands-fixed_mw", DAWN, "01/06/2030 06:00", "row 3: the date '01/06/2030 06:00' is ambiguous"),
        ("demands-fixed_mw", "55.5", "", f"row 3 ({DAWN}): fixed_mw of Works is empty"),
        ("demands-fixed_mw", "55.5", "55,5", "row 3: more cells than the 2 column names"),
        ("demands-fixed_mw", "55.5", "nan", "must be a finite number"),
        ("demands-fixed_mw", "Works", "works", "row 1: unknown demand 'works'; did you mean 'Works'?"),
        ("lines-limit", "50", "-50", f"row 3 ({DAWN}): limit of NS must not be negative"),
        ("generators-p_max", "12.25", "-1", f"row 3 ({DAWN}): p_min 0 of Wind is above its p_max -1"),
        ("generators", "0.1,200", "0.1,", "row 4 (Gas): p_max is empty"),
        ("generators", "Coal.2,N", "Coal.2,S", "row 3 (Coal.2): bus is S, but N in row 2"),
        ("periods", "06:00,2", "06:00,0", "hours must be positive"),
        ("periods", DAWN, "2030-06-01", "duplicate period, already named in row 2"),
        ("storage", "Lake,E", "Lake,F", "row 3 (Lake): unknown bus 'F'"),
        ("storage", "Battery", "Gas", "row 2 (Gas): a generator has the same name"),
        ("storage", "0.9", "90", "efficiency must be above 0 and at most 1"),
        ("storage", "200,150", "200,501", "row 3 (Lake): energy_end"),
        ("links", "Cable", "NS", "a line has the same name"),
        ("links", "Isle,S", "Isle,Z", "row 2 (Cable): unknown bus 'Z'"),
    ],
)
def test_faults_name_their_file_and_row(folder, file, old, new, message):
    edit(folder / f"{file}.csv", old, new)
    with pytest.raises(gn.InputError) as fault:
        gn.load(folder)
    assert f"{file}.csv" in str(fault.value) and message in str(fault.value)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("demnads-fixed_mw", "did you mean 'demands-fixed_mw.csv'"),
        ("demands-fixed", "did you mean 'demands-fixed_mw.csv'"),
        ("lines-reactance", "reactance cannot vary by period"),
    ],
)
def test_a_series_under_a_wrong_name(folder, name, message):
    (folder / "demands-fixed_mw.csv").rename(folder / f"{name}.csv")
    with pytest.raises(gn.InputError, match=message):
        gn.load(folder)


def test_a_demand_is_fixed_or_elastic_throughout(day):
    with pytest.raises(gn.InputError, match="either fixed_mw or price_intercept"):
        day.replace(series={"demands-price_slope": day.series["demands-fixed_mw"]})


def test_what_needs_periods(day):
    for part in ("series", "storage", "emission_limit"):
        with pytest.raises(gn.InputError, match="needs periods"):
            day.in_period(NIGHT).replace(**{part: getattr(day, part)})


def test_dates_out_of_order():
    with pytest.warns(UserWarning, match="earlier than the row above"):
        gn.load("two_bus").replace(periods=["2030-06-01 01:00", NIGHT])


def test_changes_reach_every_period(day):
    limited = day.with_limits({"NS": 7, "SE": 8, "Cable": 9, "Tie": 3})
    assert over_periods(limited, "lines", "limit").tolist() == [[7, 8]] * 3
    assert over_periods(limited, "lines", "reverse_limit").tolist() == [[7, 20]] * 3
    assert over_periods(limited, "links", "p_max").tolist() == [[9, 3]] * 3
    assert over_periods(limited, "links", "p_min").tolist() == [[0, -3]] * 3
    assert day.with_demand_scale(2).series["demands-fixed_mw"].Works.tolist() == [80, 111, 140]
    assert day.without_network().links.empty and "links-p_max" not in day.without_network().series
    assert day.with_columns("storage", p_max=5).storage.charge_max.tolist() == [5, 0]
    assert day.with_columns("generators", p_max=[100, 50, 1, 60]).series["generators-p_max"].shape == (3, 1)
    with pytest.warns(UserWarning, match="p_max of Wind holds in every period"):
        assert "generators-p_max" not in day.with_columns("generators", p_max=60).series


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("2:3", [DAWN, PEAK]),
        (":2", [NIGHT, DAWN]),
        (f"{DAWN}:", [DAWN, PEAK]),
        (f"{NIGHT}:{DAWN}", [NIGHT, DAWN]),
        (f"{DAWN}:00:2030-06-01T08:00:00", [DAWN, PEAK]),
        (f"{NIGHT}:2", [NIGHT, DAWN]),
        (DAWN, [DAWN]),
    ],
)
def test_a_range_of_periods(day, text, kept):
    part = select_periods(day.replace(emission_limit=inf), text)
    assert part.series["demands-fixed_mw"].equals(day.series["demands-fixed_mw"].loc[kept])


@pytest.mark.parametrize(
    ("text", "message"),
    [("3:1", "the last is before"), ("0:2", "from 1 to 3"), (f"{NIGHT}:2030-06-01 09:00", "period '2030-06-01 09:00'")],
)
def test_a_wrong_range(day, text, message):
    with pytest.raises(gn.InputError, match=message):
        select_periods(day, text)


def test_the_flags_and_their_python_forms(day, answer, tmp_path):
    flags = ["--periods", "2:", "--carbon-price", 25, "--price-cap", 500, "--price-floor", -5]
    with pytest.warns(UserWarning, match="emission limit is cut to 264.706 t"):
        expected = day.with_periods(2).replace(carbon_price=25, price_cap=500, price_floor=-5)
        assert answer("convert", FORMAT_2, tmp_path, *flags)["periods"] == 2
    assert gn.load(tmp_path) == expected
    with pytest.warns(UserWarning, match="carbon price has no effect"):
        gn.load("two_bus").replace(carbon_price=25)


def test_the_default_cap_is_above_every_cost(day, tmp_path):
    assert day.price_cap == 10_000
    assert day.replace(carbon_price=20_000).price_cap == 100_000
    assert day.replace(price_cap=500).replace(carbon_price=20_000).price_cap == 500
    generators, demands = "name,bus,cost_intercept,cost_slope,p_max\nG,1,14000,0,9\n", "name,bus,fixed_mw\nD,1,5\n"
    with pytest.warns(UserWarning, match="cost of G is above the default price cap"):
        assert gn.load(write_tables(tmp_path, generators=generators, demands=demands, lines=None)).price_cap == 10_000


def test_format_1_keeps_columns_and_files_of_its_own(tmp_path):
    plain = gn.load("two_bus").with_limits({"T": 10})
    units = plain.generators.assign(unit="MW", ramp="fast", emission_rate=-1.5, ramps=3)
    with pytest.warns(UserWarning, match="'reverse_limit' has no effect; it needs format_version = 2"):
        case = gn.Case(units, plain.demands, plain.lines.assign(reverse_limit=0))
    gn.save(case, tmp_path)
    for stray in ("storage", "links"):
        (tmp_path / f"{stray}.csv").write_text("what,where\nspare parts,shed\n")
    assert "format_version = 1" in (tmp_path / "case.toml").read_text()
    with pytest.warns(UserWarning, match="'reverse_limit' has no effect"):
        loaded = gn.load(tmp_path)
    assert loaded == case and case.generators.ramp.tolist() == ["fast"] * 2
    assert gn.clear(loaded).prices.equals(gn.clear(plain).prices)
    assert plants(case).unit.tolist() == ["G1", "G2"] and reverse_limits(case).tolist() == [10]
    with pytest.raises(gn.InputError, match=r"ramp must be a number.*a carbon price needs format 2"):
        case.replace(carbon_price=5)
    assert (gn.save(case, tmp_path, overwrite=True) / "storage.csv").exists()
    with pytest.raises(gn.InputError, match=r"\.csv is no part of the case that is there"):
        gn.save(plain.replace(periods=["a"]), tmp_path, overwrite=True)


def test_a_case_that_needs_nothing_new_is_saved_as_format_1(day, tmp_path):
    case = gn.load(FORMAT_1)
    gn.save(day, tmp_path)
    with pytest.warns(UserWarning, match="'emissions' has no effect; if it is 'emission_rate'"):
        gn.save(case.replace(format_version=2), tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in FORMAT_1.iterdir()}
    assert gn.load(tmp_path).format_version == 1 and gn.load(tmp_path) == case


def test_a_forgotten_format_version_is_not_silent(tmp_path):
    case = gn.load("two_bus").replace(periods=["a", "b"])
    edit(gn.save(case, tmp_path / "day") / "case.toml", "format_version = 2", "")
    with pytest.raises(gn.InputError, match="carbon_price needs format_version = 2"):
        gn.load(tmp_path / "day")
    (tmp_path / "day" / "case.toml").unlink()
    book = openpyxl.load_workbook(gn.save(case, tmp_path / "day.xlsx"))
    del book["case"]
    book.save(tmp_path / "day.xlsx")
    for name in ("day", "day.xlsx"):
        with pytest.warns(UserWarning, match="periods.* is left out; put format_version = 2"):
            assert gn.load(tmp_path / name).periods.empty
