"""Small synthetic networks of the shape that PyPSA-Eur's workflow gives them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.pypsa_draws import operating_cost, stored

import gridnash as gn

pytestmark = pytest.mark.filterwarnings("ignore")

NODES = pd.Index(["DE0 0", "DE0 1", "NL0 0", "NO1 0"])
CIRCUIT = "Al/St 240/40 4-bundle 380.0"


def electricity_network():
    """A clustered network, ready to be solved: extendable, with hydro, stores behind links and load shedding in kW."""
    shapely = pytest.importorskip("shapely")
    rng = np.random.default_rng(0)
    n = pytest.importorskip("pypsa").Network(snapshots=pd.date_range("2013-03-01", periods=4, freq="6h"))
    n.snapshot_weightings.loc[:, :] = 8760 / 4
    n.meta = {"scenario": {"clusters": [4], "opts": ["Co2L"]}}

    def profile(least, most, names=NODES):
        return pd.DataFrame(rng.uniform(least, most, (4, len(names))), n.snapshots, names)

    carriers = ["AC", "DC", "", "none", "CCGT", "onwind", "PHS", "hydro", "H2", "load"]
    n.add("Carrier", carriers, co2_emissions=[0.198 * (each == "CCGT") for each in carriers], color="#999999")
    n.add("Bus", NODES, v_nom=380, country=NODES.str[:2], substation_lv=[1, 1, np.nan, 0], unit="MWh_el")
    n.add("Shape", "DE", geometry=shapely.box(6, 47, 15, 55), idx="DE", type="country")
    rating = {"type": CIRCUIT, "s_max_pu": 0.7, "length": 250, "i_nom": 2.58, "dc": np.nan, "capital_cost": 11_000}
    ends = {"bus0": NODES[[0, 1, 2]], "bus1": NODES[[1, 2, 0]]}
    n.add("Line", ["0", "1", "2"], **ends, **rating, s_nom=1700, s_nom_min=1700, s_nom_extendable=True)
    cable = {
        "carrier": "DC",
        "underwater_fraction": 0.98,
        "tags": '{"name": "a, b"}',
        "geometry": "LINESTRING (1 2, 3 4)",
    }
    n.add("Link", "relation/1-450-DC", bus0="NO1 0", bus1="NL0 0", p_nom=700, p_min_pu=-1, marginal_cost=0.01, **cable)
    n.add("Link", "TYNDP2020_1", bus0="NO1 0", bus1="DE0 0", p_min_pu=-1, under_construction=1.0, **cable)
    n.add("Load", NODES, bus=NODES, p_set=profile(3000, 20_000))
    wind = {"p_nom_extendable": True, "p_nom_max": 30_000, "capital_cost": 1e5, "marginal_cost": 0.015}
    n.add(
        "Generator", NODES + " onwind", bus=NODES, carrier="onwind", p_max_pu=profile(0, 0.9, NODES + " onwind"), **wind
    )
    gas = {"p_nom": 9000, "efficiency": 0.55, "marginal_cost": rng.uniform(45, 50, 3), "lifetime": np.inf}
    n.add("Generator", NODES[:3] + " CCGT", bus=NODES[:3], carrier="CCGT", **gas)
    pump = {"efficiency_store": 0.75**0.5, "efficiency_dispatch": 0.75**0.5, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "DE0 1 PHS", bus="DE0 1", carrier="PHS", p_nom=3000, max_hours=6, **pump)
    lake = {"p_min_pu": 0, "efficiency_store": 0, "efficiency_dispatch": 0.9, "cyclic_state_of_charge": True}
    inflow = rng.uniform(2000, 15_000, 4)
    n.add(
        "StorageUnit", "NO1 0 hydro", bus="NO1 0", carrier="hydro", p_nom=20_000, max_hours=2900, inflow=inflow, **lake
    )
    hydrogen = NODES + " H2"
    n.add("Bus", hydrogen, carrier="H2", location=NODES)
    n.add("Store", hydrogen, bus=hydrogen, carrier="H2", e_nom_extendable=True, e_cyclic=True, capital_cost=20)
    converter = {"p_nom_extendable": True, "capital_cost": 4e4, "marginal_cost": 0.01}
    n.add("Link", hydrogen + " Electrolysis", bus0=NODES, bus1=hydrogen, efficiency=0.62, **converter)
    n.add("Link", hydrogen + " Fuel Cell", bus0=hydrogen, bus1=NODES, efficiency=0.5, **converter)
    everywhere = n.buses.index
    n.add("Generator", everywhere + " load", bus=everywhere, carrier="load", sign=1e-3, marginal_cost=100, p_nom=1e9)
    n.add("GlobalConstraint", "CO2Limit", sense="<=", constant=2e7)
    volume = {"type": "transmission_volume_expansion_limit", "carrier_attribute": "AC, DC"}
    n.add("GlobalConstraint", "lv_limit", sense="<=", constant=1.25 * 3 * 250 * 1700, **volume)
    return n


@pytest.fixture(scope="module")
def solved():
    network = electricity_network()
    return network, operating_cost(network)


@pytest.mark.parametrize("form", ["object", "csv", "netcdf"])
def test_a_solved_network_clears_to_its_cost(solved, form, tmp_path):
    network, cost = solved
    read = stored(network, form, tmp_path / "base_s_4_elec")
    with pytest.warns(UserWarning) as caught:
        case = read()
    assert all("the network is solved" in str(each.message) for each in caught if each.category is UserWarning)
    assert network.global_constraints.mu["CO2Limit"] != 0 and network.stores.e_nom_opt.any()
    assert case.generators.loc["DE0 0 load", ["cost_intercept", "p_max"]].tolist() == approx([1e5, 1e6])
    assert gn.clear(case).cost == approx(cost, rel=1e-6)


@pytest.mark.slow
def test_a_network_saved_in_single_precision(solved, tmp_path):
    network, cost = solved
    network.export_to_netcdf(tmp_path / "small.nc", float32=True, compression={"zlib": True, "complevel": 4})
    assert gn.clear(gn.load(tmp_path / "small.nc")).cost == approx(cost, rel=1e-4)


@pytest.mark.parametrize("form", ["object", "csv", "netcdf"])
@pytest.mark.first(1)
def test_what_couples_sectors_is_named(form, tmp_path):
    n = electricity_network()
    n.add("Carrier", "co2", co2_emissions=-1)
    n.add("Bus", ["co2 atmosphere", "EU gas", "DE0 0 rural heat"], carrier=["co2", "gas", "rural heat"])
    n.add("Store", "co2 atmosphere", bus="co2 atmosphere", carrier="co2", e_nom=np.inf, e_min_pu=-1)
    n.add("Generator", "EU gas", bus="EU gas", p_nom=np.inf, marginal_cost=25)
    flue = {"bus2": "co2 atmosphere", "efficiency2": 0.198}
    n.add("Link", "DE0 0 OCGT", bus0="EU gas", bus1="DE0 0", p_nom=20_000, efficiency=0.4, **flue)
    n.add("Link", "DE0 0 heat pump", bus0="DE0 0", bus1="DE0 0 rural heat", p_nom=500, efficiency=[2, 3, 4, 3])
    n.add("Load", "DE0 0 rural heat", bus="DE0 0 rural heat", p_set=600)
    n.add("GlobalConstraint", "sequestration", type="operational_limit", carrier_attribute="co2", sense=">=")
    n.add("GlobalConstraint", "national target", type="", carrier_attribute="", sense="<=", constant=1)
    read = stored(n, form, tmp_path / "base_s_4_2030")
    with warnings.catch_warnings(record=True, action="always") as caught:
        case = read()
    named = {str(each.message).rpartition(": ")[2] for each in caught}
    assert named >= {"DE0 0 OCGT", "DE0 0 heat pump", "co2 atmosphere", "sequestration, national target"}
    assert case.emission_limit == 2e7
    assert gn.clear(case).by_period.prices["EU gas"].tolist() == approx([25] * 4)
