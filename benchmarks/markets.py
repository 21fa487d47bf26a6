"""The benchmarks' markets: seeded synthetic ones, each with the size and make-up of the real one whose name it takes.

    python benchmarks/markets.py FOLDER [--only rts_peak ...]

writes them as cases. The other scripts build them as they go, or read real ones from the folders given to `--real`.
A synthetic case is called `like_NAME`. It shares no data with the real one, so its figures differ.
"""

from argparse import ArgumentParser
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

import gridnash as gn

FIRMS = list("ABCDE")
ZONES = ["north", "east", "centre", "west", "island"]
ZONE_PEAKS = np.array([7500.0, 11500, 7000, 2000, 1500])  # MW
ZONE_TIES = pd.DataFrame(
    {
        "name": ["north-east", "east-centre", "centre-west", "centre-island"],
        "from_bus": ["north", "east", "centre", "centre"],
        "to_bus": ["east", "centre", "west", "island"],
    }
)
TIE_LIMITS = [1000, 1500, 750, 500]  # MW


def add_real_option(parser):
    parser.add_argument(
        "--real", type=Path, nargs="+", metavar="FOLDER", help="read the markets from these, in place of synthetic ones"
    )


def load(name, real=None):
    """The market of this name: from the first of the folders `real` that has it, or without folders a synthetic one."""
    if real:
        for folder in real:
            if (folder / name).exists():
                return gn.load(folder / name)
        raise SystemExit(f"there is no case {name} in {' or '.join(map(str, real))}")
    if name not in MARKETS:
        raise SystemExit(f"there is no synthetic market {name}; choose from {', '.join(MARKETS)}")
    return MARKETS[name](np.random.default_rng(0)).replace(name=f"like_{name}", source="Synthetic")


def numbered(prefix, columns):
    frame = pd.DataFrame(columns)
    return frame.assign(name=[f"{prefix}{number}" for number in range(1, len(frame) + 1)])


def elastic_demands(buses, mw, price, elasticity):
    """Linear demands through (mw, price), each capped where its price is zero."""
    columns = {
        "bus": buses,
        "price_intercept": price * (1 + 1 / elasticity),
        "price_slope": price / (elasticity * mw),
        "q_max": (1 + elasticity) * mw,
    }
    return numbered("D", columns)


def with_ten_strategic(case):
    """The ten units with the largest competitive output are strategic, each its own firm."""
    largest = gn.clear(case).dispatch.round(6).nlargest(10).index
    return case.replace(generators=case.generators.assign(strategic=case.generators.index.isin(largest)))


def with_scaled_limits(case, scale):
    return case.replace(lines=case.lines.assign(limit=case.lines.limit * scale))


def shares_of(rng, total, count, spread=0.7):
    """So many unequal parts of a total."""
    sizes = rng.lognormal(0, spread, count)
    return (total * sizes / sizes.sum()).round(2)


def mesh(rng, buses, lines):
    """Unlimited lines between neighbouring points of a map: the shortest tree, and others at random."""
    points = rng.random((buses, 2))
    triangles = np.sort(Delaunay(points).simplices)
    ends = np.unique(np.vstack([triangles[:, [0, 1]], triangles[:, [0, 2]], triangles[:, [1, 2]]]), axis=0)
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    tree = minimum_spanning_tree(coo_array((lengths, tuple(ends.T)), shape=(buses, buses)))
    in_tree = np.isin(lengths, tree.data)
    others = rng.choice(np.flatnonzero(~in_tree), lines - in_tree.sum(), replace=False)
    kept = np.append(np.flatnonzero(in_tree), others)
    reactances = 0.01 + 0.1 * lengths[kept] * np.sqrt(buses)
    return numbered("L", {"from_bus": ends[kept, 0], "to_bus": ends[kept, 1], "reactance": reactances.round(4)})


def with_ratings(rng, case, overloaded):
    """Limits with room to spare at the competitive flows, but for so many heavy lines, which take only 85% of them."""
    flows = gn.clear(case).flows.abs()
    limits = np.maximum(flows, flows.mean()) * rng.uniform(1.3, 3, len(flows))
    heavy = flows.round(3).nlargest(max(len(flows) // 4, overloaded)).sample(overloaded, random_state=rng)
    limits[heavy.index] = 0.85 * heavy
    return case.replace(lines=case.lines.assign(limit=limits.round(1)))


def one_unit_firms(rng, buses, lines, units, loads, overloaded):
    """A meshed grid with the economics of `pglib.py`: rising marginal costs, elastic loads and ten one-unit firms."""
    load = 40.0 * loads
    capacities = shares_of(rng, 1.6 * load, units)
    generators = {
        "bus": rng.choice(buses, units, replace=False),
        "cost_intercept": rng.uniform(10, 40, units).round(2),
        "cost_slope": 10 / capacities,
        "p_max": capacities,
    }
    demands = elastic_demands(rng.choice(buses, loads, replace=False), shares_of(rng, load, loads), 40, 0.3)
    case = gn.Case(numbered("G", generators), demands, mesh(rng, buses, lines))
    return with_ten_strategic(with_ratings(rng, case, overloaded))


def stepped_plants(rng, buses, firms, capacity, blocks, costs):
    """A plant at each of `buses`, of flat blocks whose costs rise by 5% a step. Firms take the plants in turn."""
    sizes = shares_of(rng, capacity, len(buses))
    first_costs = np.exp(rng.uniform(*np.log(costs), len(buses)))
    rows = [
        {
            "name": f"{firm}{plant}.{block}",
            "unit": f"{firm}{plant}",
            "bus": bus,
            "cost_intercept": round(first_costs[plant] * (1 + 0.05 * block), 2),
            "cost_slope": 0.0,
            "p_max": sizes[plant] / blocks,
            "firm": firm,
            "strategic": firm != "fringe",
        }
        for plant, (bus, firm) in enumerate(zip(buses, np.resize(firms, len(buses)), strict=True))
        for block in range(blocks)
    ]
    return pd.DataFrame(rows)


def free_plants(buses, capacities):
    """Wind, sun and water, which offer all that they have at no cost."""
    columns = {"bus": buses, "cost_intercept": 0.0, "cost_slope": 0.0, "p_max": capacities}
    return numbered("R", columns).assign(firm="fringe", strategic=False)


def daily_shape(rng, periods, columns, hours=1.0):
    """Load as a share of its peak, with a row for each period: lowest at night, and a little different everywhere."""
    hour = hours * np.arange(periods)[:, None]
    return 0.78 - 0.18 * np.cos(2 * np.pi * (hour - 4) / 24) + rng.normal(0, 0.015, (periods, columns))


def weather(rng, periods, columns):
    """The share of each free plant's capacity that is available, which drifts over a day or two."""
    phases = np.arange(periods)[:, None] / rng.uniform(4, 9, columns) + rng.uniform(0, 2 * np.pi, columns)
    return 0.6 + 0.4 * np.sin(phases)


def over_periods(case, series, hours=1.0):
    """Each of `series` is a table with a row for each period."""
    names = [f"t{period + 1}" for period in range(len(next(iter(series.values()))))]
    tables = {key: table.round(2).set_axis(names) for key, table in series.items()}
    return case.replace(periods=pd.DataFrame({"name": names, "hours": hours}), series=tables)


def with_fixed_loads(rng, case, peaks, periods, hours=1.0):
    """The case over periods, in which its demands are fixed loads with these peaks, and its free plants vary."""
    demands = case.demands[["bus"]].assign(fixed_mw=peaks)
    free = case.generators.query("cost_intercept == 0").p_max
    loads = peaks * daily_shape(rng, periods, len(peaks), hours)
    available = free.to_numpy() * weather(rng, periods, len(free))
    series = {
        "demands-fixed_mw": pd.DataFrame(loads, columns=demands.index),
        "generators-p_max": pd.DataFrame(available, columns=free.index),
    }
    return over_periods(case.replace(demands=demands), series, hours)


def one_bus(rng):
    """Six firms of 28 blocks, a stepped fringe, and demand of elasticity 0.05."""
    firms = stepped_plants(rng, ["pool"] * 42, list("ABCDEF"), capacity=15_000, blocks=4, costs=(25, 60))
    fringe = stepped_plants(rng, ["pool"] * 13, ["fringe"], capacity=32_000, blocks=2, costs=(5, 100))
    return gn.Case(pd.concat([firms, fringe]), elastic_demands(["pool"], np.array([38_000]), 46, 0.05), price_cap=750)


def portfolios_on_73_buses(rng, limit_scale=1.0):
    """Five firms of about 44 blocks, 24 free plants, and 51 loads of elasticity 0.2."""
    thermal = stepped_plants(rng, rng.choice(28, 73) * 2, FIRMS, capacity=8000, blocks=3, costs=(15, 45))
    free = free_plants(rng.choice(73, 24, replace=False), shares_of(rng, 2000, 24))
    demands = elastic_demands(rng.choice(73, 51, replace=False), shares_of(rng, 8000, 51, spread=0.4), 35, 0.2)
    case = gn.Case(pd.concat([thermal, free]), demands, mesh(rng, 73, 120))
    return with_scaled_limits(with_ratings(rng, case, overloaded=0), limit_scale)


def coupled_hours(rng, periods):
    """The 73 buses over hours, with fixed loads, ramps, a battery and a link."""
    peak = portfolios_on_73_buses(rng)
    units = peak.generators
    ramps = 0.6 * units.groupby("unit").p_max.transform("sum").where(units.strategic)
    battery = {"name": "Battery", "bus": "0", "p_max": 50, "energy_max": 150, "efficiency": 0.85, "energy_start": 75}
    return with_fixed_loads(rng, peak, peak.demands.q_max.to_numpy() / 1.2, periods).replace(
        generators=units.assign(ramp=ramps),
        storage=pd.DataFrame([battery]).assign(firm="A"),
        links=pd.DataFrame([{"name": "DC", "from_bus": "1", "to_bus": "72", "p_max": 100}]),
    )


def portfolios_on_118_buses(rng):
    """Five firms own all 19 units, whose costs are flat."""
    case = one_unit_firms(rng, buses=118, lines=186, units=19, loads=99, overloaded=2)
    return case.replace(generators=case.generators.assign(cost_slope=0.0, strategic=True, firm=np.resize(FIRMS, 19)))


def zones_at_peak(rng):
    """Five zones in a tree, five firms with 28 stations, a fringe of as many, and demand of elasticity 0.1."""
    zones = partial(rng.choice, ZONES, 28, p=ZONE_PEAKS / ZONE_PEAKS.sum())
    firms = stepped_plants(rng, zones(), FIRMS, capacity=24_000, blocks=1, costs=(10, 110))
    fringe = stepped_plants(rng, zones(), ["fringe"], capacity=9000, blocks=1, costs=(20, 300))
    generators = pd.concat([firms, fringe, free_plants(ZONES, [800.0, 1200, 800, 900, 1200])])
    lines = ZONE_TIES.assign(reactance=0.1, limit=TIE_LIMITS)
    return gn.Case(generators, elastic_demands(ZONES, ZONE_PEAKS, 90, 0.1), lines, price_cap=14_000)


def zones_for_a_month(rng):
    """Those zones over 1,440 half-hours that nothing couples, with fixed loads, and links for the lines."""
    peak = zones_at_peak(rng).replace(lines=None, links=ZONE_TIES.assign(p_max=TIE_LIMITS))
    return with_fixed_loads(rng, peak, ZONE_PEAKS, periods=1440, hours=0.5)


def one_firm_for_a_day(rng):
    """On six buses, one firm of 16 blocks with ramps meets a fringe of as many, and 20 blocks of demand."""
    units = stepped_plants(rng, rng.choice(6, 8), ["S", "fringe"], capacity=1500, blocks=4, costs=(10, 20))
    ramps = 0.6 * units.groupby("unit").p_max.transform("sum").where(units.strategic)
    blocks = {"bus": np.repeat([2, 3, 4, 5], 5), "price_slope": 0.0, "q_max": np.tile([200.0, 15, 15, 15, 15], 4)}
    demands = numbered("D", blocks).assign(price_intercept=np.tile([25.0, 24, 22, 21, 20], 4))
    case = with_ratings(rng, gn.Case(units.assign(ramp=ramps), demands, mesh(rng, 6, 8)), overloaded=1)
    bids = demands.price_intercept.to_numpy() * daily_shape(rng, 24, 1)
    return over_periods(case, {"demands-price_intercept": pd.DataFrame(bids, columns=demands.name)})


def five_zones(hours):
    """Four firms with three plants each and a fringe, in a chain of zones. Demand goes by the day and the season."""
    rng = np.random.default_rng(0)
    zones = list("ABCDE")
    units = [
        {"name": f"{firm}{k}", "bus": rng.choice(zones), "cost_intercept": rng.uniform(15, 50), "firm": firm}
        for firm in "WXYZ"
        for k in range(3)
    ]
    fringe = [{"name": f"fringe {zone}", "bus": zone, "cost_intercept": 40, "strategic": False} for zone in zones]
    generators = pd.DataFrame(units + fringe).assign(cost_slope=0.04, p_max=600)
    demands = pd.DataFrame({"name": zones, "bus": zones, "price_intercept": 150, "price_slope": 0.1})
    links = pd.DataFrame({"name": list("1234"), "from_bus": zones[:-1], "to_bus": zones[1:], "p_max": 2000})
    t = np.arange(hours)[:, None]
    level = 150 + 30 * np.sin(2 * np.pi * t / 24) + 10 * np.sin(2 * np.pi * t / 8760) + rng.normal(0, 3, (hours, 5))
    series = {"demands-price_intercept": pd.DataFrame(level, columns=zones)}
    return over_periods(gn.Case(generators, demands, links=links), series)


MARKETS = {
    "pglib30": partial(one_unit_firms, buses=30, lines=41, units=6, loads=21, overloaded=0),
    "pglib30_tight": partial(one_unit_firms, buses=30, lines=41, units=6, loads=21, overloaded=4),
    "pglib57": partial(one_unit_firms, buses=57, lines=80, units=4, loads=42, overloaded=2),
    "pglib57_tight": partial(one_unit_firms, buses=57, lines=80, units=4, loads=42, overloaded=12),
    "pglib118": partial(one_unit_firms, buses=118, lines=186, units=19, loads=99, overloaded=1),
    "pglib118_tight": partial(one_unit_firms, buses=118, lines=186, units=19, loads=99, overloaded=16),
    "pglib300": partial(one_unit_firms, buses=300, lines=411, units=57, loads=191, overloaded=12),
    "pglib300_tight": partial(one_unit_firms, buses=300, lines=411, units=57, loads=191, overloaded=20),
    "pglib1354": partial(one_unit_firms, buses=1354, lines=1991, units=260, loads=621, overloaded=20),
    "pglib2869": partial(one_unit_firms, buses=2869, lines=4582, units=510, loads=1305, overloaded=30),
    "pglib9241": partial(one_unit_firms, buses=9241, lines=16_049, units=1445, loads=4428, overloaded=50),
    "one_bus": one_bus,
    "rts_peak": portfolios_on_73_buses,
    "rts_tight": partial(portfolios_on_73_buses, limit_scale=0.6),
    "rts_day": partial(coupled_hours, periods=24),
    "rts_week": partial(coupled_hours, periods=168),
    "case118_firms": portfolios_on_118_buses,
    "nem_peak": zones_at_peak,
    "nem_month": zones_for_a_month,
    "six_bus_day": one_firm_for_a_day,
}


def main():
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=MARKETS, default=list(MARKETS))
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.only:
        print(gn.save(load(name), args.folder / f"like_{name}"), flush=True)


if __name__ == "__main__":
    main()
