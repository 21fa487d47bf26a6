"""Damaged and oversized files of MATPOWER and pandapower: the right case, or an InputError, and nothing else."""

import json
import os
import random
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from pytest import approx
from scipy.io import savemat
from support import DATA
from support.grids import bus, dcline, matpower_matrices, matpower_text, piecewise, polynomial, write_matpower

import gridnash as gn

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))  # set it higher for a longer search
NUMBERS = [0, 1, 2, 3, 4, -1, 0.5, 1e308, -1e308, 1e-320, np.inf, -np.inf, np.nan]
CELLS = [*NUMBERS, None, True, False, "", "x", "{x}", "hv", "t3", "Ideal", 10**400, [], [[0, 1]], {"_module": "x"}]
WORDS = [*"()[]{},;:='\".^*/-~&0%\n", "1e999", "[]", "...", "end", "if", "else", "PD", "mpc", "mpc.bus", "find"]
LINKED = {
    "bus": [bus(1, kind=3), bus(2, 90, kind=3)],
    "dcline": [dcline(1, 2, -5, 40, 1, 0.05), dcline(2, 1, 0, 40)],
    "dclinecost": [piecewise((0, 0), (9, 9), (20, 60)), [*polynomial(0.1, 2, 3), 0, 0, 0]],
}


def cases_read(path, write, rounds=ROUNDS):
    """What is read after each call of `write`. Some files must be refused, and some must not."""
    rng, cases = random.Random(0), []
    for _ in range(rounds):
        write(rng)
        try:
            cases.append(gn.load(path))
        except gn.InputError as fault:
            assert str(path) in str(fault)
    assert 0 < len(cases) < rounds
    return cases


def test_random_arithmetic_has_the_value_that_it_was_built_to_have(tmp_path):
    def expression(rng, depth):
        """Its text with only the brackets that it needs, its value, and how tightly it binds."""
        if depth == 0:
            return str(number := rng.randint(1, 9)), float(number), 3
        sign = rng.choice("+*/^")
        binding = {"+": 0, "*": 1, "/": 1, "^": 2}[sign]
        (left, a, left_binding), (right, b, right_binding) = (
            expression(rng, depth - 1),
            expression(rng, rng.randrange(depth)),
        )
        right, b, right_binding = ("-2", -2, 3) if sign == "^" else (right, b, right_binding)
        left, right = (
            left if left_binding >= binding else f"({left})",
            right if right_binding > binding else f"({right})",
        )
        value = a + b if sign == "+" else a * b if sign == "*" else a / b if sign == "/" else a**b
        return f"{left}{rng.choice(['', ' ', ' .' * (sign != '+')])}{sign}{right}", value, binding

    rng = random.Random(0)
    built = [expression(rng, 4) for _ in range(5 * ROUNDS)]
    code = "".join(f"mpc.bus({row}, 3) = {text};\n" for row, (text, _, _) in enumerate(built[:1000], 1))
    text = matpower_text(bus=[bus(row + 1) for row in range(len(built[:1000]))]) + code
    assert gn.load(write_matpower(tmp_path, text)).demands.fixed_mw.tolist() == approx([v for _, v, _ in built[:1000]])


def test_fuzzed_statements(tmp_path):
    code = """define_constants ; k = find ( mpc.gen ( : , PMAX ) > 1 & 1 ) ; if 1 , x = 2 ^ - 1 ; else , x = 1 ; end
        mpc.gen ( k , [ PMAX PMIN ] ) = mpc.gen ( 1 : end , 9 : 10 ) .* [ 1 ; 2 ] / sqrt ( x ) ;"""

    def write(rng):
        words = code.split(" ")
        for _ in range(rng.randrange(3)):
            start = rng.randrange(len(words))
            words[start : start + rng.randrange(2)] = [rng.choice(WORDS)]
        write_matpower(tmp_path, matpower_text() + " ".join(words))

    cases_read(tmp_path / "grid.m", write)


def test_fuzzed_matrices(tmp_path):
    def write(rng):
        matrices = {name: np.array(rows, dtype=float) for name, rows in matpower_matrices(**LINKED).items()}
        for _ in range(rng.choice([1, 3, 9])):
            matrix = matrices[rng.choice(list(matrices))]
            matrix.flat[rng.randrange(matrix.size)] = rng.choice(NUMBERS)
        write_matpower(tmp_path, **{name: matrix.tolist() for name, matrix in matrices.items()})

    cases_read(tmp_path / "grid.m", write)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.slow
def test_fuzzed_mat_files(tmp_path, compressed):
    path, matrices = tmp_path / "grid.mat", {name: np.array(rows) for name, rows in matpower_matrices(**LINKED).items()}
    savemat(path, {"mpc": matrices | {"baseMVA": 100, "version": "2", "if": {"map": 1}}}, do_compression=compressed)
    whole, original = gn.load(path), path.read_bytes()

    def write(rng):
        data = bytearray(original)
        for _ in range(rng.choice([1, 1, 4])):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 2, 14, 15, 127, 255, rng.randrange(256)])
        path.write_bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)

    cases = cases_read(path, write)
    assert not compressed or all(case == whole for case in cases)  # only a packed file has a checksum


@pytest.mark.slow
def test_fuzzed_pandapower_files(tmp_path):
    originals = [(DATA / "grids" / f"pandapower_{draw}.json").read_text() for draw in (1, 2, 3)]

    def write(rng):
        stored = json.loads(rng.choice(originals))
        tables = [entry for key, entry in stored["_object"].items() if "_object" in str(entry) and key[:4] != "res_"]
        entry = rng.choice([entry for entry in tables if entry.get("_class") == "DataFrame"])
        table = json.loads(entry["_object"])
        for _ in range(rng.choice([1, 3, 9])):
            cells = rng.choice([table["index"], table["columns"], *[rng.choice(table["data"])] * 12])
            cells[rng.randrange(len(cells))] = rng.choice(CELLS)
        entry["_object"] = json.dumps(table)
        if rng.random() < 0.1:
            entry[rng.choice(list(entry))] = rng.choice(CELLS)
        (tmp_path / "net.json").write_text(json.dumps(stored)[: -1 if rng.random() < 0.05 else None])

    cases_read(tmp_path / "net.json", write, ROUNDS // 4)


def mat_file(announced, contents):
    packed = zlib.compress(struct.pack("<II", 14, announced) + contents, 1)
    return b"MATLAB".ljust(124) + b"\x00\x01IM" + struct.pack("<II", 15, len(packed)) + packed


def mat_array(rows, columns):
    return struct.pack("<IIQIIiiHH4sII", 6, 8, 6, 5, 8, rows, columns, 1, 3, b"bus", 9, 0)


OVERSIZED = {
    "gigabytes.mat": (lambda: mat_file(4_000_000_000, bytes(1000)), "too large.*unpacked bytes"),
    "more_than_announced.mat": (lambda: mat_file(48, mat_array(0, 0) + bytes(60_000_000)), "damaged"),
    "vast_matrix.mat": (lambda: mat_file(48, mat_array(400_000, 1000)), "too large.*numbers"),
    "deep.json": (lambda: "[" * 100_000 + "]" * 100_000, "nested too deeply"),
    "deep_table.json": (lambda: json.dumps({"bus": {"_class": "DataFrame", "_object": "[" * 100_000}}), "too deeply"),
    "many_lists.json": (lambda: "[" + "[]," * 3_000_000 + "[]]", "too large"),
    "brackets.m": (lambda: "x = " + "(" * 1_000_000 + "1" + ")" * 1_000_000, "too large.*brackets"),
    "square_brackets.m": (lambda: "x = " + "[" * 1_000_000 + "1" + "]" * 1_000_000, "too large.*brackets"),
    "in_a_table.m": (lambda: "x = [" + "(" * 1_000_000 + "]", "too large.*brackets"),
    "range.m": (lambda: "x = 1:1e12", "too large.*numbers"),
    "outer_sum.m": (lambda: "x = 1:1e5; y = x + x'", "too large.*numbers"),
    "repeated_subscripts.m": (lambda: "x = 1; k = 0 * (1:1e5) + 1; y = x(k, k)", "too large.*numbers"),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_a_small_file_cannot_demand_much(tmp_path, name):
    make, message = OVERSIZED[name]
    (tmp_path / name).write_bytes(data.encode() if isinstance(data := make(), str) else data)
    tracemalloc.start()
    try:
        with pytest.raises(gn.InputError, match=f"{name}.*{message}"):
            gn.load(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 40_000_000
    finally:
        tracemalloc.stop()
