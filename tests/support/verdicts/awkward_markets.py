"""Small seeded markets with all that makes a verdict hard. Their numbers are round, so that ties and kinks abound."""

import random

import pandas as pd

import gridnash as gn


def awkward_market(seed):
    return case_of(awkward_tables(seed))


def case_of(tables):
    """The case of `awkward_tables`, whose tables are lists of rows."""
    arguments = {name: pd.DataFrame(value) if isinstance(value, list) else value for name, value in tables.items()}
    if "series" in tables:
        periods = arguments["periods"]["name"]
        arguments["series"] = {key: pd.DataFrame(values, index=periods) for key, values in tables["series"].items()}
    return gn.Case(**arguments)


def awkward_tables(seed):
    """The arguments of a `Case` as plain data, which can be printed, edited and given to `case_of`."""
    rng = random.Random(seed)
    generators = _generators(rng)
    demands = [{"name": f"D{d}", **_demand(rng)} for d in range(rng.choice([1, 1, 2, 3]))]
    buses = _place(rng, generators + demands)
    lines, links = _network(rng, buses)
    tables = {
        "generators": generators,
        "demands": demands,
        "buses": [{"name": bus} for bus in buses],
        "lines": lines,
        "links": links,
        "rights": _rights(rng, lines + links),
        "price_cap": rng.choice([60, 100, 100, 200, 10_000]),
        "price_floor": rng.choice([-1000, -1000, -1000, -20, -20, 0, 0, 0, 0, 20]),
    }
    if rng.random() < 0.2:
        tables |= _horizon(rng, generators, demands, buses)
    return {name: value for name, value in tables.items() if value != []}


def _generators(rng):
    most_units = rng.choice([1, 1, 2, 3])
    hedged = rng.random() < 0.4
    units = []
    for firm in "ABC"[: rng.choice([1, 2, 2, 2, 3])]:
        for number in range(rng.randint(1, most_units)):
            unit = {"name": f"{firm}{number}", "firm": firm, **_plant(rng)}
            if hedged and rng.random() < 0.6:
                unit |= {"contract_mw": rng.choice([20, 50, 55, 120]), "contract_price": 40}
            units.append(unit)
    for number in range(rng.choice([0, 1, 1, 2])):
        units.append({"name": f"F{number}", "firm": rng.choice("FFFFA"), **_plant(rng), "strategic": False})
    return units


def _plant(rng):
    plant = {
        "cost_intercept": rng.choice([0, 10, 10, 20, 20, 30, 40, 50, 60]),
        "cost_slope": rng.choice([0, 0, 0, 0.1, 0.5]),
        "p_max": 0 if rng.random() < 0.08 else rng.choice([20, 50, 50, 100, 100, 200]),
    }
    if plant["p_max"] and rng.random() < 0.1:
        plant["p_min"] = rng.choice([10, 20])
    return plant


def _demand(rng):
    kind = rng.choice(["fixed", "block", "bounded", "sloping", "sloping"])
    if kind == "fixed":
        return {"fixed_mw": rng.choice([0, 20, 50, 50, 100, 100, 150])}
    if kind == "block":
        return {"price_intercept": rng.choice([30, 60, 80, 100]), "price_slope": 0, "q_max": rng.choice([20, 50, 100])}
    sloping = {"price_intercept": rng.choice([60, 100, 150]), "price_slope": rng.choice([0.5, 1])}
    return sloping | ({"q_max": rng.choice([20, 50, 100])} if kind == "bounded" else {})


def _place(rng, rows):
    """Give each row a bus, so that no bus is empty. Returns the buses."""
    buses = list("NSEW"[: min(rng.choice([1, 1, 2, 2, 3, 3, 4]), len(rows))])
    places = buses + rng.choices(buses, k=len(rows) - len(buses))
    rng.shuffle(places)
    for row, bus in zip(rows, places, strict=True):
        row["bus"] = bus
    return buses


def _network(rng, buses):
    """A chain or a ring, of lines, of links or of both."""
    ends = [(buses[b - 1], buses[b]) for b in range(1, len(buses))]
    if len(buses) > 2 and rng.random() < 0.6:
        ends.append((buses[-1], buses[0]))
    share_of_links = rng.choice([0, 0, 0.5, 1])
    lines = []
    links = []
    for pair in ends:
        start, end = rng.sample(pair, 2)
        branch = {"name": start + end, "from_bus": start, "to_bus": end}
        if rng.random() < share_of_links:
            links.append(branch | _link(rng))
        else:
            limit = rng.choice([None, None, 0, 10, 20, 20, 50, 50])
            lines.append(branch | {"reactance": rng.choice([0.1, 0.1, 0.2]), "limit": limit})
    return lines, links


def _link(rng):
    kind = rng.choice(["out of service", "both ways", "both ways", "lossy"])
    if kind == "out of service":
        return {"p_max": 0}
    link = {"p_max": rng.choice([20, 50, 200])}
    if kind == "lossy":
        link |= {"p_min": 0, "efficiency": rng.choice([0.5, 0.8]), "cost": rng.choice([0, 0, 10])}
    return link


def _rights(rng, branches):
    if not branches or rng.random() < 0.75:
        return []
    return [{"firm": "A", "line": rng.choice(branches)["name"], "mw": rng.choice([-20, 20, 50])}]


def _horizon(rng, generators, demands, buses):
    """Two or three periods, in which one demand and one capacity vary. Half of them have a strategic store."""
    periods = [{"name": f"h{t}", "hours": rng.choice([1, 1, 2])} for t in range(rng.choice([2, 2, 3]))]
    demand = rng.choice(demands)
    column = "fixed_mw" if "fixed_mw" in demand else "price_intercept"
    unit = rng.choice(generators)
    capacities = [unit.get("p_min", 0), unit["p_max"], unit["p_max"]]
    series = {
        f"demands-{column}": {demand["name"]: rng.choices([20, 50, 100, 150], k=len(periods))},
        "generators-p_max": {unit["name"]: rng.choices(capacities, k=len(periods))},
    }
    store = {
        "name": "Store",
        "firm": rng.choice("AS"),
        "bus": rng.choice(buses),
        "p_max": rng.choice([20, 50]),
        "energy_max": rng.choice([20, 50, 100]),
        "efficiency": rng.choice([1, 1, 0.8]),
        "energy_start": rng.choice([0, 20]),
        "energy_end": 0,
    }
    return {"periods": periods, "series": series, "storage": [store] if rng.random() < 0.5 else []}
