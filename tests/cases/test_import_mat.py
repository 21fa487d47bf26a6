"""MATPOWER's .mat files, as SciPy and GNU Octave write them."""

import struct

import numpy as np
import pytest
from pytest import approx
from scipy.io import savemat
from scipy.sparse import csc_array
from support import DATA
from support.grids import branch, dcline, matpower_matrices, write_matpower

import gridnash as gn

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LINKED = {"branch": [branch(1, 2, rating=30)], "dcline": [dcline(1, 2, 0, 40, 1, 0.05)]}


def mpc(**changes):
    matrices = {name: np.array(rows, dtype=float) for name, rows in matpower_matrices(**LINKED).items()}
    return {"version": "2", "baseMVA": 100} | matrices | changes


@pytest.fixture
def load(tmp_path):
    def load(variables, **options):
        savemat(tmp_path / "grid.mat", variables, **options)
        return gn.load(tmp_path / "grid.mat").replace(source="")

    return load


@pytest.fixture
def expected(tmp_path):
    return gn.load(write_matpower(tmp_path, **LINKED)).replace(source="")


@pytest.mark.parametrize("compressed", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "variables",
    [
        {"mpc": mpc()},
        {"results": mpc(order={"bus": {"e2i": [1, 2]}}, success=True, bus_name=np.array(["a", "b"], dtype=object))},
        {"before": mpc(baseMVA=1), "mpc": mpc(A=np.zeros((0, 0))), "baseMVA": 7, "options": {"verbose": 0}},
        mpc(),
        {"mpc": mpc(gen=mpc()["gen"].astype(np.uint8), branch=mpc()["branch"].astype(complex))},
    ],
    ids=["mpc", "solved", "among others", "bare", "other types"],
)
def test_a_mat_file_is_the_same_case(load, expected, variables, compressed):
    assert load(variables, do_compression=compressed) == expected


def test_a_file_that_octave_wrote(expected):
    assert gn.load(DATA / "grids" / "linked.mat").replace(source="") == expected


def test_a_big_endian_file(tmp_path, expected):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    data = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x01\x00MI"
    for name, value in mpc(version=2).items():
        matrix = np.array(value, dtype=">f8", ndmin=2)
        head = element(6, struct.pack(">II", 6, 0)) + element(5, struct.pack(">ii", *matrix.shape))
        data += element(14, head + element(1, name.encode()) + element(9, matrix.tobytes("F")))
    (tmp_path / "grid.mat").write_bytes(data)
    assert gn.load(tmp_path / "grid.mat").replace(source="") == expected


def test_version_1_has_no_angle_limits(load):
    fields = mpc(branch=np.array([branch(1, 2, angles=(-1, 1))]))
    assert load({"mpc": fields}).lines.limit["L1"] == approx(np.radians(1000))
    assert load({"mpc": fields | {"version": "1"}}).lines.limit["L1"] == np.inf


def test_what_is_left_out_is_named(load):
    with pytest.warns(UserWarning, match=r"A \(added constraints\), reserves"):
        load({"mpc": mpc(A=csc_array(np.eye(2)), reserves={"req": 5})})


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"a": mpc(), "b": mpc()}, r"several cases \(a, b\)"),
        ({"x": 1}, "baseMVA is missing"),
        ({"mpc": mpc(baseMVA=[1, 2])}, "baseMVA must be one number"),
        ({"mpc": mpc(bus="text")}, "bus must be a full matrix"),
        ({"mpc": mpc(bus=mpc()["bus"] * 1j)}, "bus holds complex numbers"),
        ({"mpc": mpc(gen=mpc()["gen"][:, :9])}, "gen, row 1: gen has 9 columns"),
    ],
)
@pytest.mark.first(2)
def test_refusals(load, variables, message):
    with pytest.raises(gn.InputError, match=f"grid.mat.*{message}"):
        load(variables)


@pytest.mark.parametrize("head", [b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", b"# Created by Octave", b""])
def test_another_kind_of_mat_file_gets_the_way_to_convert_it(tmp_path, head):
    (tmp_path / "grid.mat").write_bytes(head)
    with pytest.raises(gn.InputError, match=r"save\('-v7'"):
        gn.load(tmp_path / "grid.mat")
