import math
import sys
import warnings
from itertools import pairwise

import pandas as pd
import pytest
from pytest import approx
from support.grids import write_tables

import gridnash as gn

pytestmark = pytest.mark.filterwarnings("ignore", "error::UserWarning:gridnash")


@pytest.fixture
def network():
    """Two voltages, meshed and congested, with every attribute that a case can hold."""
    n = pytest.importorskip("pypsa").Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=2, freq="h"))
    n.snapshot_weightings.loc[:, :] = 3.0
    n.add("Bus", ["007", "NA", "c"], v_nom=220)
    n.add("Bus", ["d", "e"], v_nom=110)
    n.add("LineType", "own", f_nom=50, r_per_length=0.1, x_per_length=0.4, c_per_length=10, i_nom=1)
    n.add("Line", "1", bus0="007", bus1="NA", x=20, s_nom=100, s_max_pu=[0.9, 0.6])
    n.add("Line", "2", bus0="NA", bus1="c", type="Al/St 240/40 2-bundle 220.0", length=90, num_parallel=2, s_nom=500)
    n.add("Line", "3", bus0="007", bus1="c", x=30, s_nom=500, v_ang_max=4)
    n.add("Line", "4", bus0="d", bus1="e", type="own", length=12, s_nom=500)
    n.add("Line", "off", bus0="007", bus1="e", x=1, s_nom=500, active=False)
    n.add("Transformer", "1", bus0="NA", bus1="d", x=0.1, b=-0.5, s_nom=200, tap_ratio=1.05, phase_shift=2)
    n.add("Transformer", "t", bus0="c", bus1="e", type="100 MVA 220/110 kV", tap_position=2)
    n.add("Generator", "coal", bus="007", p_nom=500, marginal_cost=10)
    n.add("Generator", "gas", bus="d", p_nom=300, marginal_cost=[40, 45], p_min_pu=0.05)
    n.add("Generator", "oil", bus="c", p_nom=200, marginal_cost={0: 0, 0.1: 20, 0.6: 31, 1: 70})
    n.add("Generator", "wind", bus="e", p_nom=50, p_max_pu=[1, 0.3])
    n.add("Generator", "set", bus="e", p_nom=50, marginal_cost=99, p_set=7)
    n.add("Generator", "pump", bus="007", p_nom=20, marginal_cost=-15, sign=-1)
    n.add("Generator", "off", bus="d", p_nom=900, active=False)
    n.add("Load", "city", bus="NA", p_set=[100, 190])
    n.add("Load", "town", bus="e", p_set=120)
    return n


def test_a_network_and_its_export_clear_to_its_own_prices(network, tmp_path, answer):
    before = network.lines.copy()
    gn.from_pypsa(network, snapshot=network.snapshots[0])
    assert network.lines.equals(before)
    network.export_to_csv_folder(tmp_path)
    network.optimize(log_to_console=False)
    for snapshot in network.snapshots:
        case, prices = gn.from_pypsa(network, snapshot=snapshot), network.buses_t.marginal_price.loc[snapshot]
        outcome = gn.clear(case)
        assert prices.nunique() == 5
        assert outcome.prices.to_dict() == approx(prices.to_dict(), rel=1e-6)
        flows = [*network.lines_t.p0.loc[snapshot, ["1", "2", "3", "4"]], *network.transformers_t.p0.loc[snapshot]]
        assert outcome.flows.tolist() == approx(flows, rel=1e-6)
        assert gn.load(tmp_path, snapshot=snapshot).replace(source=case.source) == case
    assert case.lines.index.tolist() == ["1", "2", "3", "4", "Transformer 1", "t"]
    assert case.locate("lines", "t") == "network.transformers, row 2 (t)"
    assert answer("clear", tmp_path, "--snapshot", "2030-01-01T01:00")["prices"] == approx(prices.to_dict())


def test_all_snapshots_in_every_form(network, tmp_path):
    """The wind and the line's rating vary, and so do the bounds of the blocks of oil."""
    network.generators_t.p_max_pu["oil"] = [1, 0.3]
    network.generators["owner"] = network.generators.index.map({"coal": "Acme", "oil": "Acme"})
    network.generators["carrier"] = ["coal", "gas", "oil", "wind", "", "", ""]
    network.export_to_csv_folder(tmp_path / "grid")
    network.export_to_netcdf(tmp_path / "grid.nc")
    network.export_to_excel(tmp_path / "grid.xlsx")
    with pytest.warns(UserWarning, match="have no owner are the fringe.*: gas, wind$"):
        case = gn.from_pypsa(network)
        for name in ("grid", "grid.nc", "grid.xlsx"):
            assert gn.load(tmp_path / name).replace(source=case.source) == case
    assert case.periods.hours.to_dict() == {"2030-01-01 00:00:00": 3, "2030-01-01 01:00:00": 3}
    assert case.generators.loc["oil.block2", ["firm", "unit", "carrier"]].tolist() == ["Acme", "oil", "oil"]
    assert case.series["generators-p_max"].iloc[1].to_dict() == approx({"oil.block2": 40, "oil.block3": 0, "wind": 15})
    for snapshot in network.snapshots:
        assert gn.clear(case.in_period(snapshot)).cost == approx(
            gn.clear(gn.from_pypsa(network, snapshot=snapshot)).cost
        )
    with pytest.raises(gn.InputError, match="unknown snapshot 'noon'"):
        gn.from_pypsa(network, snapshot="noon")


def test_the_new_components_api(network):
    case = gn.from_pypsa(network)
    with pytest.importorskip("pypsa").option_context("api.new_components_api", True):
        assert gn.from_pypsa(network) == case


def test_what_cannot_be_represented_is_named(network):
    network.add("Link", "chp", bus0="007", bus1="e", bus2="d", p_nom=10)
    network.add("StorageUnit", "battery", bus="e", p_nom=10, spill_cost=1)
    network.add("GlobalConstraint", "budget", type="operational_limit", constant=1)
    network.add("Generator", "nuclear", bus="c", p_nom=10, committable=True, p_min_pu=0.5)
    network.add("Generator", "solar", bus="c", p_nom_extendable=True)
    network.add("Generator", "hydro", bus="c", p_nom=10, e_sum_max=5)
    for snapshot in ("2030-01-01", None):
        with pytest.warns(UserWarning) as caught:
            case = gn.from_pypsa(network, snapshot=snapshot)
        named = {str(warning.message).rpartition(": ")[2] for warning in caught}
        assert named >= {"chp", "battery", "budget", "nuclear", "solar", "hydro"}
        assert case.generators.p_min["nuclear"] == 0 and len(case.storage) == (snapshot is None)


@pytest.fixture
def export(tmp_path, monkeypatch):
    """An export with one snapshot and no standard types, on a machine without PyPSA."""
    monkeypatch.setitem(sys.modules, "pypsa", None)
    files = {
        "buses": "name,carrier\n1,DC\n2,DC\n",
        "generators": "name,bus,p_nom,marginal_cost,marginal_cost_quadratic,p_nom_opt\ng,1,200,10,0.05,200\n",
        "loads": "name,bus,p_set\nl,2,90\n",
        "lines": "name,bus0,bus1,x,r,s_nom\na,1,2,5,1,100\nb,1,2,5,2,100\n",
    }
    for kind, text in files.items():
        (tmp_path / f"{kind}.csv").write_text(text)
    return tmp_path


def test_a_plain_export_needs_no_pypsa(export):
    outcome = gn.clear(gn.load(export))
    assert outcome.prices.tolist() == approx([10 + 2 * 0.05 * 90] * 2)
    assert outcome.flows.tolist() == approx([60, 30])  # between DC buses, by resistance


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("lines", "name,bus0,bus1,type\na,1,2,Al\n", r"lines.csv, row 2 \(a\): a standard type needs PyPSA"),
        ("lines", "name,bus0,bus1,r\na,3,2,1\n", r"lines.csv, row 2 \(a\): unknown bus '3'"),
        ("lines", "name,bus0,bus1,r,s_nom\na,1,2,inf,5\nb,1,2,1,5\n", r"row 2 \(a\): no finite impedance"),
        ("lines", "name,bus0,bus1,r,s_nom,s_max_pu\na,1,2,1,5,-1\n", r"row 2 \(a\): s_nom × s_max_pu is negative"),
        ("stores", "name,bus,e_nom,e_min_pu\ns,1,5,1.001\n", r"row 2 \(s\): .*e_min_pu is 1.001 and e_max_pu 1$"),
        ("storage_units", "name,bus,p_nom,max_hours\ns,1,5,-1\n", r"row 2 \(s\): max_hours must not be negative"),
        ("transformers", "name,bus0,bus1,r,s_nom\nt,1,9,1,5\n", r"transformers.csv, row 2 \(t\): unknown bus '9'"),
        ("loads-p_set", ",l\n0,1\n1,2\n", "loads-p_set.csv: 2 rows for 1 snapshots"),
        ("loads-p_set", ",L\n0,1\n", "loads-p_set.csv, row 1: unknown column 'L'; did you mean 'l'"),
        ("loads-p_set", "l,snapshot\n90,now\n", "loads-p_set.csv, row 1: the column 'snapshot' must be the first"),
        ("loads-p_set", ",l\n0,much\n", "loads-p_set.csv, row 2.*p_set of l must be a number"),
        ("generators-p_min_pu", ",g\n0,2\n", r"generators.csv, row 2 \(g\): p_min is above p_max"),
        ("snapshots", ",period,timestep\n0,2030,now\n", "investment periods"),
    ],
)
def test_faults_in_an_export(export, file, text, message):
    (export / f"{file}.csv").write_text(text)
    with pytest.raises(gn.InputError, match=message):
        gn.load(export)


TWO_PLANTS = {
    "buses": "name,v_nom\na,380\nb,380\n",
    "generators": "name,bus,p_nom,marginal_cost\ncoal,a,300,10\ngas,b,300,30\n",
    "lines": "name,bus0,bus1,x,s_nom\nab,a,b,10,500\n",
    "loads": "name,bus,p_set\ntown,b,150\n",
}


def two_plants(folder, version=None, **files):
    network = version and f"name,pypsa_version\nn,{version}\n"
    return write_tables(folder, **{"demands": None, "network": network, **TWO_PLANTS, **files})


def generators(*rows):
    return "\n".join(["name,bus,p_nom,marginal_cost,p_set", *rows])


@pytest.mark.parametrize(
    ("files", "prices", "cost"),
    [
        ({"lines": None, "links": "name,bus0,bus1,p_nom,p_min_pu\nab,a,b,80,-1\n"}, [10, 30], 2900),
        ({"lines": None, "links": "name,bus0,bus1,p_nom,efficiency,marginal_cost\nab,a,b,inf,0.5,1\n",
          "generators": generators("coal,a,inf,10,")}, [10, 22], 3300),
        ({"generators": generators("coal,a,100,9000,", "gas,b,300,14000,")}, [14000, 14000], 1_600_000),
        ({"generators": generators("coal,a,100,10,", "gas,b,300,30,", "backstop,b,inf,3000,")}, [30, 30], 2500),
        ({"lines": "name,bus0,bus1,x,s_nom\nab,a,b,10,inf\n"}, [10, 10], 1500),
        ({"generators": generators("coal,a,300,10,", "gas,b,300,30,40"), "version": "0.35.2"}, [10, 10], 1500),
        ({"generators": generators("coal,a,300,10,", "gas,b,300,30,40"), "version": "1.2.3"}, [10, 10], 2300),
        ({"generators": generators("coal,a,300,10,", "gas,b,300,30,40"), "generators-p_set": ",coal\n0,\n",
          "version": "1.0.7"}, [10, 10], 2300),
        ({"generators-p_set": ",gas\n0,40\n", "version": "0.35.2"}, [10, 10], 2300),
        ({"lines": "name,bus0,bus1,x,s_nom,v_ang_max,carrier\nab,a,b,10,500,0.01,DC\n"}, [10, 10], 1500),
        ({"buses": f'name,geometry\na,"POLYGON ({"1 2, " * 40_000})"\nb,\n'}, [10, 10], 1500),
        ({"loads": None, "generators": "name,bus,p_nom,marginal_cost,sign\ncoal,a,300,10,1\nbuyer,b,50,-40,-1\n",
          "version": "1.4.0"}, [10, 10], -1500),
    ],
    ids=["links only", "lossy link", "dear currency", "infinite unit", "infinite line", "old p_set", "p_set",
         "p_set beside a series",
         "old series of p_set", "angle of a DC line", "vast cell", "no load"],
)  # fmt: skip
def test_right_values(tmp_path, files, prices, cost):
    outcome = gn.clear(gn.load(two_plants(tmp_path, **files)))
    assert outcome.prices.tolist() == approx(prices) and outcome.cost == approx(cost)


def one_bus(folder, version=None, **files):
    """120 MW cost 2,000 an hour: 100 from coal at 10, and 20 from gas at 50."""
    plain = {
        "buses": "name\nA\n",
        "generators": "name,bus,p_nom,marginal_cost\nCoal,A,100,10\nGas,A,200,50\n",
        "loads": "name,bus,p_set\nTown,A,120\n",
        "lines": None,
    }
    return two_plants(folder, version, **plain | files)


def plants(columns, coal, gas, *others):
    return "\n".join(
        [f"name,bus,p_nom,marginal_cost,{columns}", f"Coal,A,100,10,{coal}", f"Gas,A,200,50,{gas}", *others]
    )


NO_PART = {
    "blank carrier": {"carriers": "name,co2_emissions\ngas,0.2\n,0.0\n"},
    "inactive": {"generators": plants("active,p_min_pu", "True,", "True,", "Old,,-1,inf,False,-inf", ",,,,False,")},
    "series of an inactive unit": {
        "generators": plants("active", "True", "True", "Old,A,5,1,False"),
        "generators-p_max_pu": ",Old\n0,-inf\n",
    },
    "no capacity": {"generators": plants("sign,p_min_pu,p_max_pu", "1,,", "1,,", "Unbuilt,A,0,1,0,2,inf")},
    "store of no capacity": {"storage_units": "name,bus,efficiency_dispatch\nUnbuilt,A,0\n"},
    "link of no capacity": {"links": "name,bus0,bus1,bus2,efficiency\nUnbuilt,A,A,A,0\n"},
    "line of no circuit": {"buses": "name\nA\nB\n", "lines": "name,bus0,bus1,x\nUnbuilt,A,B,inf\n"},
    "transformer of no capacity": {"buses": "name\nA\nB\n", "transformers": "name,bus0,bus1,x\nUnbuilt,A,B,0.1\n"},
    "line to its own bus": {"lines": "name,bus0,bus1,x,s_nom\nLoop,A,A,1,50\n"},
    "NaN spelt out": {"generators": plants("p_max_pu,ramp_limit_up,committable", "nan,nan,nan", "NaN,NaN,False")},
    "limit on expansion": {"global_constraints": "name,type,constant\nlv,transmission_volume_expansion_limit,1\n"},
    "infinite limit": {"global_constraints": "name,sense,constant\nco2,<=,inf\n"},
    "names headed by their kind": {"buses": "Bus,v_nom\nA,380\n", "loads": "Load,bus,p_set\nTown,A,120\n"},
}


@pytest.mark.parametrize("files", NO_PART.values(), ids=NO_PART)
def test_what_plays_no_part_is_passed_over(tmp_path, files):
    assert gn.clear(gn.load(one_bus(tmp_path, **files))).cost == approx(2000)


@pytest.mark.parametrize(
    ("files", "cost"),
    [
        ({"generators": plants("p_min_pu,p_max_pu", "0.30000000000000004,0.3", "0,1")}, 30 * 10 + 90 * 50),
        ({"generators": plants("p_min_pu,p_max_pu", "0.30000001192092896,0.3", "0,1")}, 30 * 10 + 90 * 50),
        ({"generators-p_max_pu": ",Coal\n0,-1e-17\n"}, 120 * 50),
        ({"stores": "name,bus,e_nom,e_min_pu,e_max_pu\nTank,A,10,0.30000000000000004,0.3\n"}, 2000 + 3 * 50),
        ({"buses": "name\nA\nB\n", "lines": "name,bus0,bus1,x,s_nom,s_max_pu\nAB,A,B,1,50,-1e-17\n"}, 2000),
        ({"generators": plants("p_init,ramp_limit_up,p_min_pu", "0,0.3,0.30000000000000004", ",,"),
          "snapshots": ",snapshot\n0,1\n1,2\n"}, 90 * 10 + 150 * 50),
    ],
    ids=["double precision", "single precision", "below zero", "store", "line", "first ramp"],
)  # fmt: skip
def test_bounds_that_cross_by_rounding(tmp_path, files, cost):
    assert gn.clear(gn.load(one_bus(tmp_path, **files))).cost == approx(cost)


def test_buses_that_nothing_joins_clear_apart(tmp_path):
    case = gn.load(two_plants(tmp_path, lines=None, loads="name,bus,p_set\ntown,a,50\nisle,b,10\n"))
    outcome = gn.clear(case)
    assert outcome.prices.tolist() == approx([10, 30]) and outcome.cost == approx(800)
    assert case.format_version == 1


def test_a_branch_outside_any_loop_needs_no_finite_impedance(tmp_path):
    built = "name,bus0,bus1,x,s_nom,s_nom_extendable,s_nom_opt\nt,a,b,0.1,0,True,80\n"
    with pytest.warns(UserWarning, match="the network is solved"):
        assert gn.clear(gn.load(two_plants(tmp_path, lines=None, transformers=built))).cost == approx(80 * 10 + 70 * 30)


def test_storage_alone_may_supply_or_buy(tmp_path):
    lake = "name,bus,p_nom,state_of_charge_initial,max_hours,marginal_cost\nLake,A,200,500,5,7\n"
    assert gn.clear(gn.load(one_bus(tmp_path, generators="name,bus,p_nom\n", storage_units=lake))).cost == approx(840)
    (folder := tmp_path / "buys").mkdir()
    tank = "name,bus,e_nom,e_min_pu\nTank,A,120,1\n"
    assert gn.clear(gn.load(one_bus(folder, loads=None, stores=tank))).cost == approx(2000)


CABLE = {"lines": None, "links": "name,bus0,bus1,p_nom\ncable,a,b,200\n", "links-p_set": ",cable\n0,20\n"}


@pytest.mark.parametrize(
    ("version", "files", "message", "cost"),
    [
        ("0.17.1", CABLE, "p_set is not applied, as in PyPSA before 0.21", 1500),
        ("0.20.0", {"generators-p_set": ",gas\n0,40\n"}, "p_set is not applied, as in PyPSA before 0.21", 1500),
        ("0.25.0", CABLE, r"p_set is applied, as by optimize\(\) and not as by lopf", 20 * 10 + 130 * 30),
        ("1.2.2", {"generators": generators("coal,a,300,10,", "gas,b,300,30,40")}, "before 1.2.3", 1500),
    ],
)
def test_p_set_counts_as_in_the_release_that_wrote_it(tmp_path, version, files, message, cost):
    with pytest.warns(UserWarning, match=message):
        assert gn.clear(gn.load(two_plants(tmp_path, version, **files))).cost == approx(cost)


HOURS = "snapshot\n2024-01-01 00:00\n2024-01-01 01:00\n"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"snapshots": HOURS, "loads-p_set": "snapshot,Town\n2024-01-01 01:00,5\n2024-01-01 02:00,9\n"},
         "loads-p_set.csv, row 2: '2024-01-01 01:00' is read as the snapshot '2024-01-01 00:00:00'"),
        ({"snapshots": HOURS, "loads-p_set": "snapshot,Town\n2024-01-01 00:00,5\n2024-01-01 00:00,9\n"},
         "loads-p_set.csv, row 3: '2024-01-01 00:00' is read as the snapshot '2024-01-01 01:00:00'"),
        ({"storage_units": "name,bus,p_nom,p_min_pu\nDam,A,30,0.5\n"}, "p_min_pu above zero is read as zero.*: Dam"),
        ({"storage_units": "name,bus,p_nom,p_max_pu\nDam,A,30,-0.5\n"}, "p_max_pu below zero is read as zero.*: Dam"),
        ({"generators": plants("p_set", "110", "")}, "p_set holds, although it is outside .*: Coal"),
        ({"generators": plants("ramp_limit_shut_down", "0.5", "")}, "ramp_limit_shut_down is left out.*: Coal"),
        ({"global_constraints": "name,type,carrier_attribute,sense,constant\nown,,,<=,5\n"}, "are left out.*: own"),
        ({"global_constraints": "name,sense,constant\nco2,<=,5\n"}, "no carrier has co2_emissions.*: co2"),
        ({"generators": plants("carrier", "coal", "Gas"), "carriers": "name,co2_emissions\ngas,0.2\ncoal,0.3\n"},
         "spelt otherwise .* has no co2_emissions.*: Gas$"),
        ({"buses": "name,carrier\nA,ac\nB,ac\n", "lines": "name,bus0,bus1,x,r\nAB,A,B,1,2\n"},
         "neither AC nor DC.*: AB"),
    ],
)  # fmt: skip
def test_nothing_is_changed_in_silence(tmp_path, files, message):
    with pytest.warns(UserWarning, match=message):
        gn.load(one_bus(tmp_path, **files))


def test_the_series_of_an_object_are_matched_to_its_snapshots(network):
    case = gn.from_pypsa(network)
    load = network.loads_t.p_set
    network.loads_t["p_set"] = load[::-1]
    assert gn.from_pypsa(network) == case
    network.loads_t["p_set"] = load.shift(freq="h")
    with pytest.warns(UserWarning, match="loads_t.p_set, row 1: '2030-01-01 01:00' is read as"):
        gn.from_pypsa(network)


@pytest.mark.parametrize(("version", "ramp"), [("1.0.7", math.inf), ("1.1.2", 100)])
def test_a_ramp_for_start_up_alone_limits_every_rise_to_p_nom(tmp_path, version, ramp):
    folder = one_bus(tmp_path, version, generators=plants("ramp_limit_start_up", "0.2", ""), snapshots=HOURS)
    assert gn.load(folder).generators.loc["Coal", ["ramp", "ramp_down"]].tolist() == [ramp, math.inf]


def chain(efficiency, length, cost=0):
    """Unlimited links in series from bus A, and a load of 10 MW at their end."""
    buses = ["A", *map(str, range(length))]
    links = [f"to {end},{start},{end},inf,{efficiency},{cost}" for start, end in pairwise(buses)]
    return {
        "buses": "\n".join(["name", *buses]),
        "links": "\n".join(["name,bus0,bus1,p_nom,efficiency,marginal_cost", *links]),
        "loads": f"name,bus,p_set\nTown,{buses[-1]},10\n",
    }


@pytest.mark.parametrize(
    ("cost", "links", "price"),
    [
        (1, chain(0.2, 5), 5**5),
        (6000, chain(0.5, 1), 12_000),
        (3000, chain(0.5, 2), 12_000),
        (10, chain(1, 2, cost=6000), 12_010),
        (10_000, chain(1, 1), 10_000),
    ],
)
def test_load_is_served_whatever_links_lose_and_charge(tmp_path, cost, links, price):
    outcome = gn.clear(gn.load(one_bus(tmp_path, generators=generators(f"Fuel,A,inf,{cost},"), **links)))
    assert outcome.prices.iloc[-1] == approx(price) and outcome.cost == approx(10 * price)


def test_load_is_served_whatever_storage_loses(tmp_path):
    files = {
        "snapshots": HOURS,
        "generators": generators("Fuel,A,100,6000,"),
        "generators-p_max_pu": ",Fuel\n0,1\n1,0\n",
        "loads-p_set": ",Town\n0,0\n1,10\n",
        "storage_units": "name,bus,p_nom,efficiency_store\nBattery,A,100,0.5\n",
    }
    assert gn.clear(gn.load(one_bus(tmp_path, **files))).cost == approx(10 * 12_000)


def test_angles_count_from_the_release_that_heeds_them(tmp_path):
    files = {
        "lines": "name,bus0,bus1,x,s_nom,v_ang_max\nab,a,b,10,500,0.1\n",
        "transformers": "name,bus0,bus1,x,s_nom,phase_shift\nt,a,b,0.1,100,2\n",
    }
    lines = gn.load(two_plants(tmp_path, "1.4.0", **files)).lines
    assert (lines.limit["ab"], lines.shift_degrees["t"]) == approx((math.radians(0.1) * 380**2 / 10, 2))
    with pytest.warns(UserWarning, match="is not applied, as in PyPSA before 1.[34]"):
        lines = gn.load(two_plants(tmp_path, "1.2.4", **files)).lines
    assert (lines.limit["ab"], lines.shift_degrees["t"]) == (500, 0)


@pytest.mark.parametrize("version", ["0.35.2", "1.1.2"])
def test_a_single_snapshot_keeps_its_storage(tmp_path, version):
    lake = "name,bus,p_nom,max_hours,state_of_charge_initial,efficiency_dispatch\nlake,b,100,1,50,0.8\n"
    assert gn.clear(gn.load(two_plants(tmp_path, version, storage_units=lake))).cost == approx(10 * (150 - 40))


def test_the_snapshots_of_a_daily_export(tmp_path):
    files = {"snapshots": ",snapshot\n0,2030-01-01\n1,2030-01-02\n", "loads-p_set": ";town\n1;20\n0;10,5\n"}
    for wanted in (pd.Timestamp("2030-01-02"), "2030-01-02", "2 Jan 2030"):
        assert gn.load(two_plants(tmp_path, **files), snapshot=wanted).demands.fixed_mw.tolist() == [20]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"loads-p_set": ",gone\n0,1\n"}, "has no gone, so these series are left out"),
        ({"stores-e_set": ",tank\n0,1\n"}, "has no tank"),
        ({"load-p_set": ",town\n0,1\n"}, "did you mean 'loads-p_set'"),
        ({"generators-p_max_pu": ",coal,gas\n0,,1\n"}, "row 2: coal is empty.*read as 1"),
    ],
)
def test_no_series_is_dropped_in_silence(tmp_path, files, message):
    with pytest.warns(UserWarning, match=message):
        assert gn.clear(gn.load(two_plants(tmp_path, **files))).cost == approx(1500)


def test_a_solved_expansion_has_its_optimal_capacities(tmp_path):
    units = "name,bus,p_nom,p_nom_extendable,p_nom_opt\ncoal,a,5,True,120\ngas,b,300,False,300\nsun,b,9,True,-0.0\n"
    with pytest.warns(UserWarning, match="p_nom_opt is the capacity of coal, sun"):
        assert gn.load(two_plants(tmp_path, generators=units)).generators.p_max.tolist() == [120, 300, 0]


def test_shedding_units_are_not_made_strategic(tmp_path, answer):
    units = generators("coal,a,300,10,", "gas,b,300,12,", "shed a,a,10000,3000,", "shed b,b,10000,3000,")
    with pytest.warns(UserWarning, match="take the place of shed a, shed b"):
        gn.make_market(gn.load(two_plants(tmp_path, generators=units)), strategic=2)
    with warnings.catch_warnings(action="ignore"):
        result = answer("solve", two_plants(tmp_path, generators=units), "--elasticity", 0.3, "--strategic", 2)
    assert result["prices"]["b"] == approx((10 + 10 / 0.3 + 10 + 12) / 3, rel=1e-4)
