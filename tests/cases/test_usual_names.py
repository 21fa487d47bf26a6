"""Columns, files and firms under nearly our names, and series in long layout: read, or named in a warning."""

import warnings

import openpyxl
import pandas as pd
import pytest
from support.grids import FORMAT_2, write_matpower, write_town

import gridnash as gn
from gridnash.cases import series as series_module
from gridnash.cases import usual_names
from gridnash.cases.schema import TABLES_2
from gridnash.cases.tables import limits, series_layout

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LOADS = {"demands-fixed_mw": "period,Town\n1,40\n2,140\n"}
TWO_DEMANDS = "name,bus,fixed_mw\nTown,A,80\n007,A,5\n"


def battery(columns, values):
    return f"name,bus,p_max,energy_max,{columns}\nBattery,A,50,100,{values}\n"


@pytest.mark.parametrize(
    ("files", "message", "cost"),
    [
        ({"periods": "name,weight\nnight,3\nday,5"}, "'weight' is read as 'hours'", 8 * 800),
        ({"periods": "name,Duration (h)\nnight,3\nday,5"}, "is read as 'hours'", 8 * 800),
        # 50 MW of coal give 25 MW at the peak, which leaves 15 MW for gas.
        ({"storage": battery("round_trip_efficiency", 0.5), **LOADS}, "is read as 'efficiency'", 1900 + 15 * 50),
        ({"storage": battery("marginal_cost", 5), **LOADS}, "is read as 'cost'", 1800 + 40 * 5),
        ({"loads-p_set": "period,Town\n1,60\n2,120"}, "is read as the series demands-fixed_mw", 1600 + 20 * 50),
        ({"loads_t.p_set": "period,Town\n1,60\n2,120"}, "is read as the series", 1600 + 20 * 50),
        ({"generators-marginal_cost": "period,Coal\n1,10\n2,20"}, "generators-cost_intercept", 800 + 1600),
    ],
)
def test_a_plain_synonym_is_read_and_saved(tmp_path, files, message, cost):
    with pytest.warns(UserWarning, match=message):
        case = gn.load(write_town(tmp_path, **files))
    assert gn.clear(case.with_demand_scale(1)).cost == pytest.approx(cost)
    for name in ("saved", "saved.xlsx"):
        assert gn.load(gn.save(case, tmp_path / name)) == case


def test_required_columns_under_other_names(tmp_path):
    clean = gn.load(write_town(tmp_path, lines="name,from_bus,to_bus,reactance\nL,A,B,1"))
    generators = "name,node,marginal_cost,cost_slope,p_nom\nCoal,A,10,0,100\nGas,A,50,0,200"
    assert gn.load(write_town(tmp_path, generators=generators, lines="name,bus0,bus1,reactance\nL,A,B,1")) == clean
    with pytest.raises(
        gn.InputError, match=r"missing column 'reactance'.*if 'x' is that, rename it and give it in p.u."
    ):
        gn.load(write_town(tmp_path, lines="name,bus0,bus1,x\nL,A,B,1"))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"storage": battery("initial_soc", 0.5)}, "'initial_soc' has no effect; if it is 'energy_start'.*in MWh"),
        ({"storage": battery("round_trip_efficiency", 85)}, "cannot be read as 'efficiency'.*row 2.*a share"),
        ({"storage": battery("cost,marginal_cost", "1,2")}, "has no effect, as there is a column 'cost'"),
        ({"links": "name,from_bus,to_bus,p_max,loss\nK,A,B,5,0.1", "buses": "name\nA\nB"}, "'loss' has no effect"),
        ({"demands": "name,bus,fixed_mw,strategic\nTown,A,80,true"}, "'strategic' has no effect; demands take prices"),
        ({"periods": "name,weight\n1,light\n2,heavy"}, "'weight' has no effect"),
        ({"periods": "name,hours,weight\n1,1,91\n2,1,91"}, "'weight' has no effect, as there is a column 'hours'"),
        ({"periods": "name,duration (min)\n1,15\n2,15"}, "if it is 'hours'"),
        ({"storage_units": "name\nB"}, "storage_units.csv is not read; if it holds the storage"),
        ({"load": "period,Town\n1,5\n2,5"}, "load.csv is not read.*a series has a name such as"),
        ({"demand_profile": "period,Town\n1,5\n2,5"}, "demand_profile.csv is not read; the demands have series for"),
        ({"p_max_pu": "period,Coal\n1,1\n2,1"}, "p_max_pu.csv is not read"),
        ({"generators-availability": "period,Coal\n1,1\n2,1"}, "the generators have series for"),
        ({"loads-p_set": "period,Elsewhere\n1,5\n2,5"}, "left out.*loads-p_set.csv.*unknown demand 'Elsewhere'"),
        ({"loads-p_set": "", "demands-fixed_mw": "period,Town\n1,80\n2,80"}, "loads-p_set.csv is not read"),
    ],
)
def test_what_is_not_read_is_named_once(tmp_path, files, message):
    with pytest.warns(UserWarning, match=message) as caught:
        case = gn.load(write_town(tmp_path, **files))
    assert len(caught) == 1
    changed = case.with_demand_scale(1).replace(demands=case.demands, storage=case.storage, periods=case.periods)
    assert gn.clear(changed).cost == pytest.approx(1600)


@pytest.mark.parametrize("kind", ["generators", "demands", "lines", "storage", "links", "periods"])
def test_no_usual_name_passes_in_silence(kind):
    day = gn.load(FORMAT_2)
    optional = [column.name for column in TABLES_2[kind] if column.default is not None]
    words = {word for names in usual_names.NOT_MODELLED[kind].values() for word in names}
    for listed in (usual_names.SYNONYMS, usual_names.LOOKALIKES):
        words |= {word for name in optional for word in listed.get(name, ())}
    words -= {column.name for column in TABLES_2[kind]}
    with pytest.warns(UserWarning) as caught:
        day.with_columns(kind, **dict.fromkeys(words, 0.123))
    assert {str(warning.message).split("'")[1] for warning in caught} == words


def test_a_users_own_columns_and_files_need_no_word(tmp_path):
    generators = (
        "name,bus,cost_intercept,cost_slope,p_max,notes,fuel,efficiency,profile,carrier,heat_rate,year,lat,zone,capacity\n"
        "Coal,A,10,0,100,old,coal,0.4,flat,coal,9,1970,52,north,110"
    )
    own = dict.fromkeys(["notes", "fuels", "fuels-price", "profiles", "firms", "owners", "observed-price"], "a,b\n1,2")
    write_town(tmp_path, generators=generators, periods="name,season\n1,winter\n2,summer", **own)
    (tmp_path / "generators.xlsx").touch()
    assert gn.load(tmp_path).generators.loc["Coal", ["efficiency", "p_max", "capacity"]].tolist() == [0.4, 100, 110]


def test_data_frames_and_edits_are_minded_too(tmp_path):
    town = gn.load(write_town(tmp_path))
    with pytest.warns(UserWarning, match="periods: column 'weight' is read as 'hours'"):
        weighted = town.replace(periods=pd.DataFrame({"weight": [3, 5]}, index=["night", "day"]))
    assert weighted.periods.to_dict("list") == {"hours": [3, 5], "weight": [3, 5]}
    with pytest.warns(UserWarning, match="'weight' has no effect"):
        weighted.with_columns("periods", weight=7)
    with pytest.warns(UserWarning, match="'marginal_cost' has no effect; if it is 'cost_intercept'"):
        town.with_columns("generators", marginal_cost=7)


def test_a_sheet_under_another_name(tmp_path):
    case = gn.load(write_town(tmp_path, **LOADS))
    book = openpyxl.load_workbook(path := gn.save(case, tmp_path / "book.xlsx"))
    book["demands-fixed_mw"].title = "Loads p_set"
    book.save(path)
    with pytest.warns(UserWarning, match="sheet Loads p_set is read as the series"):
        assert gn.load(path) == case


def test_saving_neither_deletes_nor_adopts_a_file_under_another_name(tmp_path):
    plain = gn.load(write_town(tmp_path))
    (tmp_path / "loads-p_set.csv").write_text(LOADS["demands-fixed_mw"])
    with pytest.raises(gn.InputError, match=r"loads-p_set\.csv would be read as the series"):
        gn.save(plain, tmp_path, overwrite=True)
    with warnings.catch_warnings(action="ignore"):
        case = gn.load(tmp_path)
        assert gn.load(gn.save(case, tmp_path, overwrite=True)) == case != plain
    assert (tmp_path / "loads-p_set.csv").exists()


def test_parts_of_format_2_and_settings_under_other_names(tmp_path):
    (write_town(tmp_path, periods=None, snapshots="name\n1") / "case.toml").rename(tmp_path / "settings.toml")
    with pytest.warns(UserWarning) as caught:
        gn.load(tmp_path)
    said = " ".join(str(warning.message) for warning in caught)
    assert "settings.toml is not read" in said and "snapshots.csv is left out" in said


@pytest.mark.parametrize("other", ["METRO POWER", "Metro-Power", "Metro Power.", "Métro Power"])
def test_firms_that_are_spelt_nearly_alike(tmp_path, other):
    grid = gn.load(write_matpower(tmp_path))
    with pytest.warns(UserWarning, match=rf"'Metro Power' \(of G1\) and '{other}' \(of G2\)") as caught:
        market = gn.make_market(grid, owners={"G1": "Metro Power", "G2": other}).with_demand_scale(2)
    assert len(caught) == 1 and market.generators.firm.nunique() == 2


def test_a_store_counts_among_the_firms_and_ownerless_units_do_not(tmp_path):
    with pytest.warns(UserWarning, match=r"'Coal' \(of Coal\) and 'coal' \(of Battery\)"):
        gn.load(write_town(tmp_path, storage=battery("firm", "coal")))
    generators = "name,bus,cost_intercept,cost_slope,p_max\nG1.1,A,10,0,100\nG11,A,50,0,200"
    assert gn.load(write_town(tmp_path, generators=generators)).generators.firm.nunique() == 2


@pytest.mark.parametrize("column", ["stratgic", "is_strategic", "share"])
def test_the_owners_other_columns(column):
    with pytest.warns(UserWarning, match=f"column '{column}' has no effect"):
        gn.make_market(gn.load("two_bus"), owners=pd.DataFrame({"name": ["G1"], "firm": "Acme", column: 0}))


@pytest.mark.parametrize(
    "text",
    [
        "period,name,value\n1,Town,60\n1,007,5.5\n2,Town,120\n2,007,5",
        "name,time,fixed_mw\n007,2,5\n007,1,5.5\nTown,1,60\nTown,2,120",
        "Loads\n\nperiod;load;who\n1;60;Town\n1;5,5;007\n2;120;Town\n2;5;007",
        "value,period,name\n60,1,Town\n5.5,1,007\n120,2,Town\n5,2,007",
        ",period,variable,value\n0,1,Town,60\n1,2,Town,120\n2,1,007,5.5\n3,2,007,5",
    ],
)
def test_a_series_in_long_layout(tmp_path, text):
    case = gn.load(write_town(tmp_path, demands=TWO_DEMANDS, **{"demands-fixed_mw": text}))
    assert case.series["demands-fixed_mw"].to_dict("list") == {"Town": [60, 120], "007": [5.5, 5]}


def test_long_data_frames(tmp_path):
    town = gn.load(write_town(tmp_path, demands=TWO_DEMANDS))
    for wide in ({"Town": [60, 120], "007": [1, 2]}, {"Town": [60, 120]}):
        long = pd.DataFrame({"period": [1, 2], **wide}).melt("period", var_name="name")
        for frame in (long, long.set_index("period"), long.set_index(["name", "period"])):
            assert town.replace(series={"demands-fixed_mw": frame}).series["demands-fixed_mw"].to_dict("list") == wide


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2,007,many", r"row 5 \(2\): fixed_mw of 007 must be a number"),
        ("1,007,6", "row 5: period '1' is repeated from row 3"),
        ("", r"\(007\), after row 3: no row for period '2'"),
        ("2,007,6\n2,,6", "row 6: the name is empty"),
        ("2,007,6\n1,Twon,6\n2,Twon,6", "unknown demand 'Twon'"),
    ],
)
def test_faults_in_long_layout(tmp_path, rows, message):
    text = "period,name,value\n1,Town,60\n1,007,5\n2,Town,120\n" + rows
    with pytest.raises(gn.InputError, match=message):
        gn.load(write_town(tmp_path, demands=TWO_DEMANDS, **{"demands-fixed_mw": text}))


def test_long_layout_with_a_further_column(tmp_path):
    text = "period,name,value,scenario\n1,Town,60,low\n1,Town,90,high"
    with pytest.raises(gn.InputError, match="long layout has only the three columns"):
        gn.load(write_town(tmp_path, **{"demands-fixed_mw": text}))


def test_a_total_of_weights_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="is read as 'hours'|its weight is the sum of the others") as caught:
        gn.load(write_town(tmp_path, periods="name,weight\nnight,3\nday,5\nTotal,8"))
    assert len(caught) == 2


def test_series_that_are_too_large_together_are_not_parsed(tmp_path, monkeypatch):
    text = "period;Coal;Gas\n" + "".join(f"{period};10,5;20,5\n" for period in range(50))
    files = dict.fromkeys(["generators-p_max", "generators-cost_intercept", "generators-fixed_cost"], text)
    write_town(tmp_path, periods="name\n" + "\n".join(map(str, range(50))), **files)
    monkeypatch.setattr(limits, "MOST_CELLS", 300)
    case = gn.load(tmp_path)
    monkeypatch.setattr(limits, "MOST_CELLS", 299)
    monkeypatch.delattr(series_layout, "find_series")
    monkeypatch.delattr(series_module, "parse_values")
    for read in (lambda: gn.load(tmp_path), lambda: case.replace(series=case.series)):
        with pytest.raises(gn.InputError, match="at most 299 values in all the series"):
            read()


@pytest.mark.parametrize("heading", ["kW", "value (GW)", "p_set_pu"])
def test_another_unit_over_the_values_of_a_long_series_is_named(tmp_path, heading):
    write_town(tmp_path, periods="name\n1\n2", **{"demands-fixed_mw": f"period,name,{heading}\n1,Town,5\n2,Town,6"})
    with pytest.warns(UserWarning, match="fixed_mw.csv: column .* is not converted"):
        case = gn.load(tmp_path)
    with pytest.warns(UserWarning, match="is not converted"):
        assert case.replace(series={"demands-fixed_mw": pd.read_csv(tmp_path / "demands-fixed_mw.csv")}) == case


@pytest.mark.parametrize("name", ["availability", "time_series"])
def test_a_series_that_names_no_table_is_named(tmp_path, name):
    write_town(tmp_path, periods="name\n1\n2", **{name: "period,Coal\n1,5\n2,6"})
    with pytest.warns(UserWarning, match=f"{name}.csv is not read; a series is called TABLE-COLUMN"):
        gn.load(tmp_path)
