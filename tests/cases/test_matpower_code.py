"""The statements of a MATPOWER file that are interpreted, and those that are refused."""

import pytest
from pytest import approx
from support.grids import bus, gen, matpower_text, polynomial, write_matpower

import gridnash as gn

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture
def ending_in(tmp_path):
    return lambda code, **changes: gn.load(write_matpower(tmp_path, matpower_text(**changes) + code))


def test_loads_in_kilowatts(ending_in):
    feeder = {"bus": [bus(1), bus(2, 900)], "gen": [gen(1, 10)], "gencost": [polynomial(20, 0)]}
    assert gn.clear(ending_in("mpc.bus(:, [3 4]) = mpc.bus(:, [3 4]) / 1e3;", **feeder)).cost == approx(18)


def test_reactances_in_ohms(ending_in):
    code = """
    [~, ~, ~, ~, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
        VA, BASE_KV] = idx_bus;
    [F, T, R, X] = idx_brch;
    volts = mpc.bus(1, BASE_KV) * 1e3;  % it's in kV
    mpc.branch(:, [R X]) = mpc.branch(:, [R, X]) / (volts^2 / (mpc.baseMVA * 1e6));
    """
    assert ending_in(code).lines.reactance.tolist() == approx([0.1 / 529])


# The expected values are GNU Octave's.
@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("2^3^2", 64),
        ("-2^2 + 10", 6),
        ("2^-1 * 8", 4),
        ("100 / 5 / 2 - 3 - 2", 5),
        ("1 - - - 4 * -2", 9),
        ("2.^3 .* 1./4 + .5e1", 7),
        ("10 * sin(acos(0.8))", 6),
        ("(3 > 2) + (1 ~= 1 | 2 >= 2) + ~0", 3),
        ("mpc.gen(end, end - 1) + mpc.gen(mpc.bus(end, 1), 1)", 202),
        ("mpc.bus(2, PD) * ANGMAX + PC1 + MU_PMAX + COST + REF", 1211),
    ],
)
def test_arithmetic(ending_in, expression, value):
    assert ending_in(f"define_constants\nmpc.bus(2, 3) = {expression}").demands.fixed_mw["D2"] == approx(value)


@pytest.mark.parametrize(
    ("code", "capacities"),
    [
        ("mpc.gen(:, 9) = [5 7]';", [5, 7]),
        ("mpc.gen(2:-1:1, 9) = [5; 7];", [7, 5]),
        ("mpc.gen(:, [8:9]) = mpc.gen(:, 8:9) .* [1 0.5];", [100, 100]),
        ("mpc.gen(mpc.gen(:, 1) == 2, 9) = 5;", [200, 5]),
        ("mpc.gen(1, 9) = Inf; k = find(isinf(mpc.gen(:, 9)) & 1); mpc.gen(k, 9) = 5;", [5, 200]),
        ("old = mpc.gen; mpc.gen(:, 9) = 1; old(1, 9) = 5; mpc.gen = old;", [5, 200]),
        ("fixed = 0;\nif fixed\n  for k = 1:2, launch(k); end\n  mpc.gen(end, 9) = 5;\nend", [200, 200]),
        ("if 1, mpc.gen(1, 9) = 5; elseif 1, launch; else, launch; end, mpc.gen(2, 9) = 7", [5, 7]),
        ("if 0, launch; elseif 0, launch; else\n if 1, mpc.gen(1, 9) = 5; end\nend", [5, 200]),
        ("#{\nmpc.gen(1, 9) = 5;\n#}\nmpc.gen(2, 9) = 7;", [200, 7]),
        ("%{\n  #{\n  %}\nmpc.gen(1, 9) = 5;\n#}\n#{ no block\nmpc.gen(2, 9) = 7;", [200, 7]),
        ("if 0\n if 1, launch; else if 1, launch; end, end\n mpc.gen(1, 9) = 5;\nend", [200, 200]),
        ("if 1, x = 1; else if 1, launch; end\n mpc.gen(1, 9) = 5;\nend, mpc.gen(2, 9) = 7;", [200, 7]),
        ("if 0, launch; else if 1, mpc.gen(1, 9) = 5; else mpc.gen(2, 9) = 7; end end", [5, 200]),
        ("if 0\n if (1) for k = 1:2 launch(k); end; end\n mpc.gen(1, 9) = 5;\nend", [200, 200]),
        ("if 0\n try if x(1).end, launch; end; end_try_catch\n mpc.gen(1, 9) = 5;\nend", [200, 200]),
        ("if 0\n unwind_protect, launch; unwind_protect_cleanup, end\n mpc.gen(1, 9) = 5;\nend", [200, 200]),
        ("return\nmpc.gen(1, 9) = 5;", [200, 200]),
        ("end\nfunction mpc = unused(mpc)\nmpc.gen(1, 9) = 5;\nend", [200, 200]),
    ],
)
def test_statements(ending_in, code, capacities):
    assert ending_in(code).generators.p_max.tolist() == capacities


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("mpc = scale_load(2, mpc);", "savecase"),
        ("mpc = 5;", "savecase"),
        ("system('touch ran');", "savecase"),
        ("x = system('touch ran');", "'system' is no variable"),
        ("x = __import__(1);", "savecase"),
        ("for k = 1:2, mpc.gen(k, 9) = 5; end", "savecase"),
        ("mpc.bus(:, PD) = 1;", "'PD' is no variable"),
        ("mpc.bus(3, 3) = 1;", "from 1 to 2"),
        ("mpc.bus(0, 3) = 1;", "from 1 to 2"),
        ("mpc.bus(1.5, 3) = 1;", "from 1 to 2"),
        ("mpc.bus(6) = 1;", "savecase"),
        ("mpc.gen(1, :) = [];", "differ in size"),
        ("mpc.bus(:, 3) = [1 2 3];", "differ in size"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);", "linear algebra"),
        ("mpc.bus(:, 3) = 1 / mpc.bus(:, 3);", "linear algebra"),
        ("mpc.bus(2, 3) = abs(sqrt(-4));", "not a real number"),
        ("mpc.bus(2, 3) = 2i;", "savecase"),
        ("mpc.bus(2, 3) += 1;", "savecase"),
        ("mpc.bus.x = 1;", "savecase"),
        ("mpc.note = f(1\nmpc.bus(2, 3) = 1;", "a bracket"),
    ],
)
def test_other_code_is_refused_by_line(ending_in, tmp_path, monkeypatch, code, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(gn.InputError, match=f"grid.m, line 19: .* is code .*{cause}"):
        ending_in(code)
    assert [path.name for path in tmp_path.iterdir()] == ["grid.m"]


@pytest.mark.parametrize("code", ["if 0\nmpc.gen(1, 9) = 5;", "if 1\nmpc.gen(1, 9) = 5;"])
def test_an_if_that_is_cut_short(ending_in, code):
    with pytest.raises(gn.InputError, match="has no `end`"):
        ending_in(code)


def test_an_end_too_many(ending_in):
    with pytest.raises(gn.InputError, match="line 20: this `end` closes no `if`"):
        ending_in("if 0, x = 1; end\nend\nmpc.gen(1, 9) = 5;")


def test_messages_point_at_a_row_that_a_statement_changed(ending_in):
    with pytest.raises(gn.InputError, match=r"line 10 \(G2\): p_min 300"):
        ending_in("units = mpc.gen; units(2, [10]) = 300; mpc.gen = units;")
