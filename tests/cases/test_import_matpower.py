import math
import re

import numpy as np
import pytest
from pytest import approx
from support.grids import branch, bus, dcline, gen, matpower_text, piecewise, polynomial, write_matpower

import gridnash as gn

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def load(tmp_path):
    return lambda text=None, **changes: gn.load(write_matpower(tmp_path, text, **changes))


def test_a_rating_of_zero_is_no_limit(load):
    assert gn.clear(load()).prices.tolist() == approx([10, 10])
    assert gn.clear(load(branch=[branch(1, 2, rating=50)])).prices.tolist() == approx([10, 30])


@pytest.mark.parametrize(
    ("second", "flows"),
    [
        (branch(1, 2, tap=0), [45, 45]),
        (branch(1, 2, tap=2), [60, 30]),
        (branch(1, 2, x=-0.4), [120, -30]),
        (branch(1, 2, shift=3), [45 + 500 * math.radians(3), 45 - 500 * math.radians(3)]),
        (branch(1, 2, status=0), [90]),
    ],
    ids=["tap 0", "tap 2", "negative reactance", "phase shifter", "out of service"],
)
def test_flow_divides_between_parallel_branches(load, second, flows):
    assert gn.clear(load(branch=[branch(1, 2), second])).flows.tolist() == approx(flows)


def test_bus_numbers_are_labels_and_costs_stay_aligned(load):
    case = load(
        bus=[bus(10), bus(3, 50), bus(700, 40)],
        gen=[gen(3, 500, status=0), gen(700, 60), gen(10, 100)],
        branch=[branch(10, 700, rating=1, status=0), branch(10, 3), branch(3, 700)],
        gencost=[polynomial(1, 999), polynomial(20, 7), polynomial(0.5, 25, 0), *[polynomial(1e6, 0)] * 3],
    )
    outcome = gn.clear(case)
    assert outcome.dispatch.to_dict() == approx({"G2": 60, "G3": 30})
    assert outcome.prices.to_dict() == approx({"10": 55, "3": 55, "700": 55})
    assert outcome.flows.to_dict() == approx({"L2": 30, "L3": -20})
    assert outcome.cost == approx(20 * 60 + 7 + 0.5 * 30**2 + 25 * 30)


def test_each_island_clears_on_its_own(load):
    case = load(
        bus=[bus(1), bus(2, 90), bus(3), bus(4, 20), bus(5), bus(6, 70, kind=4)],
        gen=[gen(1, 200), gen(3, 200), gen(6, 200)],
        branch=[branch(1, 2), branch(3, 4), branch(4, 6)],
        gencost=[polynomial(10, 0), polynomial(30, 0), polynomial(1, 0)],
    )
    outcome = gn.clear(case)
    assert outcome.dispatch.to_dict() == approx({"G1": 90, "G2": 20})
    assert outcome.prices.to_dict() == approx({"1": 10, "2": 10, "3": 30, "4": 30, "5": math.nan}, nan_ok=True)


def test_shunts_negative_loads_and_negative_minimums(load):
    case = load(bus=[bus(1, -15), bus(2, 90, shunt=5)], gen=[gen(1, 200), gen(2, 0, p_min=-25)])
    assert gn.clear(case).dispatch.tolist() == approx([-15 + 95 + 25, -25])
    assert case.generators.strategic.tolist() == [True, False]


@pytest.mark.parametrize(("p_min", "p_max"), [(0, 200), (30, 120), (60, 95), (-20, 100), (40, 40)])
@pytest.mark.parametrize("demand", [0.1, 0.9])
def test_a_piecewise_cost_is_blocks_of_one_firm(load, p_min, p_max, demand):
    mw = p_min + demand * (p_max - p_min)
    cost = piecewise((20, 300), (60, 700), (100, 1500))
    case = load(bus=[bus(1), bus(2, mw)], gen=[gen(1, p_max, p_min)], gencost=[cost])
    assert set(case.generators.firm) == {"G1"}
    assert case.generators[["p_min", "p_max"]].sum().tolist() == [p_min, p_max]
    assert gn.clear(case).cost == approx(max(100 + 10 * mw, -500 + 20 * mw))


def test_rounded_collinear_points_are_convex(load):
    cost = piecewise((0, 0), (33.33, 666.7), (66.67, 1333.3), (100, 2000))
    assert gn.clear(load(gencost=[cost, polynomial(30, 0)])).prices["2"] == approx(20, rel=1e-3)


def test_an_angle_limit_limits_flow(load):
    assert gn.clear(load(branch=[branch(1, 2, angles=(-2, 2))])).flows["L1"] == approx(1000 * math.radians(2))
    assert gn.clear(load(branch=[branch(1, 2, angles=(0, 0))])).flows["L1"] == approx(90)


TRIANGLE = {"bus": [bus(1), bus(2), bus(3, 150)], "gen": [gen(1, 300), gen(2, 300)]}


@pytest.mark.parametrize("limited", [branch(1, 3, angles=(-30, 4.5)), branch(3, 1, angles=(-4.5, 30))])
def test_uneven_angle_limits(load, limited):
    outcome = gn.clear(load(**TRIANGLE, branch=[branch(1, 2), limited, branch(2, 3)]))
    assert outcome.cost == approx(2787.61, abs=0.005)
    assert outcome.prices.tolist() == approx([10, 30, 50])


@pytest.mark.parametrize(
    ("line", "degrees"),
    [(branch(1, 2, x=-0.1, angles=(-2, 4)), 2), (branch(1, 2, shift=1, angles=(-4, 4)), 3)],
    ids=["negative reactance", "phase shifter"],
)
def test_which_angle_limit_holds_back_the_flow(load, line, degrees):
    assert gn.clear(load(branch=[line])).flows["L1"] == approx(1000 * math.radians(degrees))


def test_only_what_needs_format_2_gets_it(load):
    assert load(branch=[branch(1, 2, angles=(-2, 2))], dcline=[dcline(1, 2, 0, 9, status=0)]).format_version == 1
    assert load(branch=[branch(1, 2, angles=(-1, 2))]).format_version == 2


@pytest.mark.parametrize("version", ["mpc.version = '1';", 'mpc.version = "1";', "mpc.version = 1;", ""])
def test_solved_flows_of_version_1_are_not_angle_limits(load, version):
    solved = matpower_text(branch=[[*branch(1, 2, angles=(-1, 1)), 1, -1]])
    assert gn.clear(load(solved.replace("mpc.version = '2';", version))).flows["L1"] == approx(90)
    assert gn.clear(load(solved)).flows["L1"] == approx(1000 * math.radians(1))


@pytest.mark.parametrize("angle", [0, -2])
def test_the_angle_is_fixed_at_every_reference_bus(load, angle):
    with pytest.warns(UserWarning, match="several reference buses.*REF2"):
        case = load(
            bus=[bus(1, kind=3, angle=5), bus(2, kind=3, angle=5 + angle), bus(3, 150)],
            branch=[branch(1, 3), branch(2, 3)],
        )
    more = 1000 * math.radians(-angle)
    outcome = gn.clear(case)
    assert outcome.dispatch.tolist() == approx([75 + more / 2, 75 - more / 2])
    assert outcome.prices.tolist() == approx([10, 30, 20])


def test_a_reference_bus_in_each_island_fixes_nothing(load):
    case = load(bus=[bus(1, kind=3), bus(2, 90, kind=3), bus(3, 5)], branch=[branch(1, 3)])
    assert case.lines.index.tolist() == ["L1"]


@pytest.mark.parametrize(
    ("bid", "least", "mw", "price"),
    [
        (polynomial(500, 0), 0, 150, 10),
        (polynomial(0.1, 30, 0), 0, 100, 10),
        (piecewise((-150, -2600), (-60, -2400), (0, 0)), 0, 60, 10),
        (polynomial(5, 0), 20, 20, 10),
    ],
    ids=["block", "sloped", "steps", "minimum"],
)
def test_a_market_whose_only_demand_is_dispatchable(load, bid, least, mw, price):
    case = load(bus=[bus(1), bus(2)], gen=[gen(1, 200), gen(2, -least, -150)], gencost=[polynomial(10, 0), bid])
    outcome = gn.clear(case)
    assert outcome.dispatch.to_dict() == approx({"G1": mw}) and outcome.demand.sum() == approx(mw)
    assert outcome.prices.tolist() == approx([price, price])


@pytest.mark.parametrize("cost", [polynomial(30, 0), piecewise((0, 0), (10, 200), (20, 500))])
def test_an_infinite_capacity(load, cost):
    case = load(bus=[bus(1), bus(2, 150)], gen=[gen(1, 100), gen(2, "Inf")], gencost=[polynomial(10, 0), cost])
    for scale in (1, 5):
        outcome = gn.clear(case.with_demand_scale(scale))
        assert outcome.total_output == approx(150 * scale) and outcome.prices.tolist() == approx([30, 30])


def test_an_unbounded_buyer_takes_all_that_is_cheaper(load):
    case = load(bus=[bus(1), bus(2, 1)], gen=[gen(1, 9000), gen(2, "Inf", "-Inf")])
    assert gn.clear(case).dispatch.tolist() == approx([9000, -8999])
    with pytest.warns(UserWarning, match="G1, G2 may trade with each other without limit"):
        case = load(bus=[bus(1), bus(2, 1)], gen=[gen(1, "Inf"), gen(2, 0, "-Inf")], branch=[branch(1, 2, rating=700)])
    assert gn.clear(case).dispatch.tolist() == approx([700, -699])


def test_the_default_cap_lies_above_every_cost(load):
    outcome = gn.clear(load(gen=[gen(1, 50), gen(2, 200)], gencost=[polynomial(10, 0), polynomial(14_000, 0)]))
    assert outcome.shed.empty and outcome.prices.tolist() == approx([14_000, 14_000])


@pytest.mark.parametrize(
    ("line", "cost", "sent", "prices", "total"),
    [
        (dcline(1, 2, 0, 50), None, 50, [10, 30], 500 + 1200),
        (dcline(2, 1, -50, 0), None, 50, [10, 30], 500 + 1200),
        (dcline(1, 2, 0, "Inf", 6, 0.2), None, 120, [10, 12.5], 1200),
        (dcline(2, 1, -50, 0, 2), None, 50, [10, 30], 500 + 30 * 42),
        (dcline(1, 2, 0, 200), polynomial(4, 7), 90, [10, 14], 14 * 90 + 7),
        (dcline(1, 2, 0, 200), piecewise((0, 0), (60, 60), (70, 360)), 60, [10, 30], 600 + 60 + 900),
    ],
    ids=["limit", "reversed", "losses", "limit at the far end", "cost", "piecewise cost"],
)
def test_a_dc_line_is_a_link(load, line, cost, sent, prices, total):
    outcome = gn.clear(load(branch=[], dcline=[line], dclinecost=[cost] if cost else []))
    assert outcome.dispatch["G1"] == approx(sent)
    assert outcome.prices.tolist() == approx(prices) and outcome.cost == approx(total)


def test_a_dc_lines_least_flow_goes_the_dear_way(load):
    case = load(bus=[bus(1, 30), bus(2, 90)], branch=[], dcline=[dcline(2, 1, 20, 50)])
    assert gn.clear(case).dispatch.tolist() == approx([10, 110])


def test_a_dc_line_beside_lines_keeps_its_row_and_its_cost(load):
    lines = [dcline(1, 2, 0, 500, status=0), dcline(1, 2, 0, 100)]
    with pytest.warns(UserWarning, match=r"\(DC2\): its quadratic cost is read as 20 linear steps"):
        case = load(
            branch=[branch(1, 2, rating=10)], dcline=lines, dclinecost=[polynomial(0, 0, 0), polynomial(0.2, 0, 0)]
        )
    outcome = gn.clear(case)
    assert outcome.flows.filter(like="DC2").sum() == approx(50)
    assert outcome.cost == approx(10 * 60 + 0.2 * 50**2 + 30 * 30)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dcline": [dcline(1, 2, -10, 10, loss1=0.1)]}, "losses of DC1 turn into gains"),
        ({"if.map": [[1, 1]], "reserves.req": [[5]]}, r"if \(interface limits\), reserves"),
        ({"branch": [branch(1, 2, angles=(1, 2))]}, "angle limits of L1 force a least flow"),
        ({"branch": [branch(1, 2, x=0)]}, "reactance of L1 is zero"),
    ],
)
def test_what_cannot_be_represented_is_named(load, changes, words):
    with pytest.warns(UserWarning, match=words):
        load(**changes)


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("mpc", "grid"),
        lambda text: text.replace("\t", ", ").replace("\n, ", "\n").replace(";\n", "\n"),
        lambda text: text.replace(";\n\t", "; "),
        lambda text: text.replace("\t90", " ... the load\n 180/2").replace("230", "135/sqrt(3)"),
        lambda text: text.replace(";\n", "; % it's [not] mpc.bus = 0;\n") + "%{\nmpc.bus(1) = 0;\n%}\nend\n",
        lambda text: text + "mpc.bus_name = {\n'50% ]';\n'it''s }';\n};\nmpc.dcline = [1 2 0];\nreturn;\n",
        lambda text: re.sub(r"mpc\.version.*|mpc\.", "", text.replace("-360\t360", "1\t1")),
    ],
    ids=["struct name", "commas", "one line", "arithmetic", "comments", "strings", "version 1"],
)
def test_matlab_syntax(load, rewrite):
    assert load(rewrite(matpower_text())) == load()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (matpower_text().replace("\t90", "\tsystem(1)"), r"line 6: 'system\(1\)' is not a number"),
        (matpower_text().replace("\t90", ""), "line 6: 12 entries, but line 5 has 13"),
        (matpower_text().replace("\t90", "\tNaN"), "line 6: Pd is not a number"),
        (matpower_text()[:-4], "line 15: this table has no closing"),
        (matpower_text(gencost=[]), "gencost is missing"),
        (matpower_text(gencost=[polynomial(1, 0)]), "1 rows for 2 generators"),
        (matpower_text(gencost=[polynomial(1, 0), polynomial(1, 0, 0, 0)]), r"line 17 \(G2\): the cost is cubic"),
        (matpower_text(gencost=[polynomial(-1, 0, 0)] * 2), r"line 16 \(G1\): the cost is not convex"),
        (matpower_text(gencost=[piecewise((0, 0), (50, 900), (100, 1000))] * 2), "not convex.* at 50 MW"),
        (matpower_text(gen=[gen(1, 200), gen(7, 200)]), r"line 10 \(G2\): unknown bus '7'"),
        (matpower_text(gen=[gen(1, 200), gen(2, 5, 6)]), r"line 10 \(G2\): p_min 6 is above p_max 5"),
        (matpower_text(bus=[bus(1), bus(2, 9), bus(1)]), "line 7: a second bus numbered 1"),
        (matpower_text(bus=[bus(1), bus(2)]), "no load, fixed or dispatchable"),
        (matpower_text(branch=[branch(1, 2, rating=5, angles=(1, 2))]), r"line 13 \(L1\): no flow is within"),
        (matpower_text(dcline=[[1, 2, 1]]), "line 20: dcline has 3 columns"),
        (matpower_text(dcline=[dcline(1, 7, 0, 9)]), r"line 20 \(DC1\): unknown bus '7'"),
        (matpower_text(dcline=[dcline(1, 2, 9, 0)]), r"line 20 \(DC1\): its least flow 9 is above"),
        (matpower_text(dcline=[dcline(1, 2, 0, 9, loss1=5)]), r"line 20 \(DC1\): loss1 is the share"),
        (matpower_text(dcline=[dcline(1, 2, 0, 9)] * 2, dclinecost=[polynomial(1, 0)]), "1 rows for 2 DC lines"),
        (matpower_text(branch=[branch(1, 2, status=0)]), "no branch is in service"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_refusals_name_the_line(load, text, message):
    with pytest.raises(gn.InputError, match=f"grid.m.*{message}"):
        load(text)


def test_an_impossible_dispatch_points_into_the_file(command, tmp_path):
    path = write_matpower(tmp_path, gen=[gen(1, 200, p_min=60), gen(2, 200)], branch=[branch(1, 2, rating=50)])
    status, _, err = command("clear", path, "--elasticity", 0.3, "--reference-price", 40, "--strategic", 1)
    assert status == 2
    assert f"{path}, line 9 (G1): p_min 60" in err and f"{path}, line 13 (L1): limit 50" in err


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["case24_ieee_rts", "case30pwl", "case118"])
def test_dictionaries_clear_as_in_pypower(name):
    api = pytest.importorskip("pypower.api")
    ppc = getattr(api, name)()
    before = {key: np.copy(value) for key, value in ppc.items()}
    outcome = gn.clear(gn.from_pypower(ppc))
    assert all(np.array_equal(ppc[key], value) for key, value in before.items())
    theirs = api.rundcopf(ppc, api.ppoption(VERBOSE=0, OUT_ALL=0))
    assert outcome.cost == approx(theirs["f"], rel=1e-6)
    assert outcome.prices.tolist() == approx(theirs["bus"][:, 13], rel=1e-5)


@pytest.mark.parametrize("ppc", [None, {}, {"baseMVA": 100, "bus": "x"}, {"baseMVA": 100, "bus": [[1], [1, 2]]}])
def test_a_malformed_dictionary(ppc):
    with pytest.raises(gn.InputError):
        gn.from_pypower(ppc)


@pytest.mark.parametrize(("cost", "loss", "price"), [(6000, 0.5, 12_000), (10, 0.96, 250)])
def test_load_is_served_whatever_a_dc_line_loses(tmp_path, cost, loss, price):
    grid = {"gen": [gen(1, "Inf")], "gencost": [polynomial(cost, 0)], "branch": [branch(1, 2, status=0)]}
    outcome = gn.clear(gn.load(write_matpower(tmp_path, dcline=[dcline(1, 2, 0, "Inf", loss1=loss)], **grid)))
    assert outcome.prices["2"] == approx(price) and outcome.cost == approx(90 * price)
