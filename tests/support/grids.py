"""Small MATPOWER files and case folders, written as text."""

import pandas as pd

from support import DATA

FORMAT_1 = DATA / "format_1"
FORMAT_2 = DATA / "format_2"


def bus(number, load=0, kind=1, shunt=0, angle=0):
    return [number, kind, load, 0, shunt, 0, 1, 1, angle, 230, 1, 1.1, 0.9]


def gen(at, p_max, p_min=0, status=1):
    return [at, 0, 0, 0, 0, 1, 100, status, p_max, p_min]


def branch(start, end, x=0.1, rating=0, tap=0, shift=0, status=1, angles=(-360, 360)):
    return [start, end, 0.01, x, 0, rating, 0, 0, tap, shift, status, *angles]


def dcline(start, end, p_min, p_max, loss0=0, loss1=0, status=1):
    return [start, end, status, 0, 0, 0, 0, 1, 1, p_min, p_max, 0, 0, 0, 0, loss0, loss1]


def polynomial(*coefficients):
    return [2, 0, 0, len(coefficients), *coefficients]


def piecewise(*points):
    return [1, 0, 0, len(points), *(number for point in points for number in point)]


def matpower_matrices(**changes):
    """By default a unit at 10 $/MWh at bus 1, and one at 30 beside 90 MW of load at bus 2."""
    matrices = {
        "bus": [bus(1), bus(2, 90)],
        "gen": [gen(1, 200), gen(2, 200)],
        "branch": [branch(1, 2)],
        "gencost": [polynomial(10, 0), polynomial(30, 0)],
    } | changes
    width = max(map(len, matrices["gencost"]), default=0)
    matrices["gencost"] = [row + [0] * (width - len(row)) for row in matrices["gencost"]]
    return matrices


def matpower_text(**changes):
    matrices = matpower_matrices(**changes)
    lines = ["function mpc = grid", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in matrices.items():
        lines += [f"mpc.{name} = [", *("\t" + "\t".join(map(str, row)) + ";" for row in rows), "];"]
    return "\n".join(lines) + "\n"


def write_matpower(folder, text=None, **changes):
    (folder / "grid.m").write_text(text or matpower_text(**changes), encoding="utf-8")
    return folder / "grid.m"


def write_tables(folder, **changes):
    """A two-bus case folder, with the given text in place of any table; None leaves it out."""
    tables = {
        "generators": "name,bus,cost_intercept,cost_slope,p_min,p_max\nG1,1,10,0.1,0,200\nG2,2,30,0.1,0,200\n",
        "demands": "name,bus,fixed_mw\nD,2,90\n",
        "lines": "name,from_bus,to_bus,reactance,limit\nL,1,2,0.1,50\n",
    }
    for kind, text in (tables | changes).items():
        if text is not None:
            (folder / f"{kind}.csv").write_text(text, encoding="utf-8")
    return folder


def write_town(folder, **changes):
    """As `write_tables`, in format 2: for two periods a town buys 80 MW, from 100 MW of coal at $10 and gas at $50."""
    (folder / "case.toml").write_text("format_version = 2\n")
    tables = {
        "generators": "name,bus,cost_intercept,cost_slope,p_max\nCoal,A,10,0,100\nGas,A,50,0,200\n",
        "demands": "name,bus,fixed_mw\nTown,A,80\n",
        "periods": "name\n1\n2\n",
        "lines": None,
    }
    return write_tables(folder, **tables | changes)


def pandapower_tables(**changes):
    """The default MATPOWER grid as pandapower's tables. A change is a list of rows, or columns to set."""
    tables = {
        "bus": [{"vn_kv": 100.0}] * 2,
        "gen": [{"bus": at, "p_mw": 0, "min_p_mw": 0, "max_p_mw": 200, "slack": at == 0} for at in (0, 1)],
        "load": [{"bus": 1, "p_mw": 90}],
        "line": [{"from_bus": 0, "to_bus": 1, "length_km": 10, "x_ohm_per_km": 1, "max_i_ka": 0.5 / 3**0.5}],
        "poly_cost": [{"et": "gen", "element": at, "cp1_eur_per_mw": cost} for at, cost in enumerate((10, 30))],
    }
    net = {kind: pd.DataFrame(rows) for kind, rows in tables.items()}
    for kind, change in changes.items():
        net[kind] = net[kind].assign(**change) if isinstance(change, dict) else pd.DataFrame(change)
    return net


def pandapower_json(net):
    """What pandapower's to_json writes, before it becomes text."""
    frame = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}
    tables = {
        kind: frame | {"_object": table.to_json(orient="split", double_precision=15)} for kind, table in net.items()
    }
    return {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": tables}
