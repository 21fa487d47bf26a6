"""Study files, their rows and their folders. Runs are computed in this process; test_sweep_workers.py starts others."""

import csv
import json
import pickle
import shutil
from importlib import import_module
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
from support import DATA
from support.markets import market, over_time

import gridnash as gn
from gridnash._common.workers import cluster
from gridnash.cases.tables.cell_values import unescape_text
from gridnash.studies.sweep import axes as grid
from gridnash.studies.sweep import rows, worker
from gridnash.studies.sweep.changes import changed
from gridnash.studies.sweep.files import locked
from gridnash.studies.sweep.study import read_study

STORED = DATA / "sweep_format_1"
LIMITS = {"case": "two_bus", "command": "clear", "vary": {"limit.T": [10, 20, 30]}}


@pytest.fixture(autouse=True)
def computed(monkeypatch, tmp_path):
    """The numbers of the runs that have been computed."""
    seen = []

    def run_here(job, take, count, ahead):
        execute = pickle.loads(job)
        for number in reversed(list(iter(take, None))):
            seen.append(number)
            yield number, execute(number)

    monkeypatch.setattr(import_module("gridnash.studies.sweep"), "in_processes", run_here)
    monkeypatch.chdir(tmp_path)
    return seen


def written(text, name="study.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def test_the_smallest_study_finds_the_gap(answer, command):
    study = written('case = "two_bus"\n[vary]\ngame = ["cournot"]\n"limit.T" = [50, 55, 60]\n')
    document, table, runs = answer("sweep", study, "--out", "out"), pd.read_csv("out/results.csv"), gn.load_sweep("out")
    assert list(table.columns[:4]) == ["run", "game", "limit.T", "verdict"]
    assert table.pure_equilibrium_exists.tolist() == [False, False, True]
    assert [row["verdict"] for row in document["table"]] == ["mixed-nash", "mixed-nash", "nash"]
    assert table["strategy.G1"][2] == pytest.approx(4000 / 27)
    pd.testing.assert_frame_equal(runs.table, table, check_dtype=False)
    assert runs.varied == ("game", "limit.T")
    assert runs.result(1).average_price == runs.table.average_price[1]
    stored = json.loads(Path("out/runs/000001.json").read_text())
    assert (stored["seed"], stored["inputs_hash"]) == (0, runs.inputs_hash)
    assert command("sweep", study, "--out", "out")[1].startswith("3 of 3 runs are done: 2 mixed-nash, 1 nash.")


def test_options_reach_only_their_own_game_and_method():
    vary = {"game": ["cournot", "stackelberg"], "method": ["auto", "diagonalization"]}
    runs = gn.sweep({"case": "two_bus", "no_network": True, "leaders": "G1", "max_rounds": 1, "vary": vary}, "out")
    case = gn.load("two_bus").without_network()
    assert runs.table.verdict[:3].tolist() == ["nash", "not-equilibrium", "nash"]
    assert runs.result(2).strategies.equals(gn.solve(gn.Stackelberg(case, "G1")).strategies)


def test_ownership_and_contract_cover():
    vary = {"owners": {"apart": {}, "merged": {"G1": "M", "G2": "M"}}, "contract_cover": [0, 0.05]}
    runs, case = gn.sweep({"case": "two_bus", "no_network": True, "vary": vary}, "out"), gn.load("two_bus")
    table = runs.table
    assert table.owners.tolist() == ["apart", "apart", "merged", "merged"]
    assert table.average_price[2] == pytest.approx(gn.solve(gn.Monopoly(case.without_network())).average_price)
    assert table.average_price[1] < table.average_price[0] < table.average_price[2]
    assert table["profit.M"].notna().tolist() == [False, False, True, True]
    price = gn.clear(case.without_network()).average_price
    hedged = case.with_columns("generators", contract_mw=0.05 * case.generators.p_max, contract_price=price)
    assert table["profit.G1"][1] == pytest.approx(gn.solve(gn.Cournot(hedged.without_network())).profits["G1"])


def test_hours_ranges_and_paths_beside_the_study():
    Path("work").mkdir()
    gn.save(gn.load("two_bus"), "work/grid")
    written("Hour,demand_scale,p_max.G1\nnight,0.5,\n=noon,1.5,20\n", "work/hours.csv")
    text = 'case = "grid"\ncommand = "clear"\nhours = "hours.csv"\n[vary]\nlimit.T = {from = 0.1, to = 0.3, step = 0.1}'
    runs = gn.sweep(written(text, "work/study.toml"), "out")
    assert runs.varied == ("hour", "limit.T")
    assert runs.table.hour.tolist() == ["night"] * 3 + ["=noon"] * 3
    assert runs.table["limit.T"].tolist() == [0.1, 0.2, 0.3] * 2
    assert runs.result(2).prices.equals(
        gn.clear(gn.load("two_bus").with_demand_scale(0.5).with_limits({"T": 0.3})).prices
    )
    assert runs.result(5).dispatch["G1"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("study", "column"),
    [
        ({"command": "verify", "case": "two_bus", "at": {"G1": 148}, "vary": {"at.G2": [10, 148]}}, "regret"),
        (
            {"command": "compare", "case": "two_bus", "games": ["cournot"], "vary": {"demand_scale": [0.5, 1]}},
            "total_output.constrained.cournot",
        ),
        (
            {"command": "auction", "case": "auction_inelastic", "vary": {"bids": ["0:20:2", "0:30:3"]}},
            "expected_payment",
        ),
        ({"command": "pool", "case": "zonal_pool", "vary": {"bids": ["20:100:20", "20:80:20"]}}, "expected_payment"),
        (
            {"command": "screen", "case": "ercot2003", "firms": "H1,N1", "vary": {"share": [0.1, 1]}},
            "residual_overflow",
        ),
        ({"command": "learn", "rounds": 200, "repeats": 1, "vary": {"seed": range(2)}}, "mean_price"),
        (
            {"command": "bilateral", "generations": 1, "days": 1, "repeats": 1, "vary": {"seed": [1, 2]}},
            "exchange_price",
        ),
    ],
    ids=lambda value: value["command"] if isinstance(value, dict) else "",
)
def test_every_command_can_be_swept(study, column):
    runs = gn.sweep(study, "out")
    assert runs.table.error.dropna().tolist() == []
    assert runs.table[column].nunique() == 2
    assert runs.result(1).to_dict()


def test_names_stay_text_in_a_spreadsheet():
    names = ["=1+1", "<script>", "007", "@SUM(A1)", 'Zoë, "the" firm']
    runs = gn.sweep({"case": "two_bus", "command": "clear", "vary": {"firm.G1": names}}, "out")
    with open("out/results.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert [row[1] for row in rows[1:3]] == ["'=1+1", "'<script>"]
    assert not [cell for row in rows for cell in row if cell.startswith(("=", "@", "+"))]
    assert [unescape_text(row[1]) for row in rows[1:]] == runs.table["firm.G1"].tolist() == names
    assert [runs.result(run).profits.index[0] for run in runs.table.run] == names
    assert "<script>" not in runs._repr_html_()


def test_a_failed_run_is_a_row_and_is_retried_on_request(computed, command):
    study = {**LIMITS, "vary": {"limit.T": [10, -5]}}
    runs = gn.sweep(study, "out")
    assert (runs.failed, runs.complete, runs.table.verdict[1]) == (1, True, "failed")
    with pytest.raises(gn.InputError, match=r"run 1 failed.*not negative"):
        runs.result(1)
    gn.sweep(study, "out")
    assert len(gn.sweep(study, "out", retry_failed=True).table) == 2
    assert computed == [1, 0, 1]
    status, out, _ = command("sweep", written('case = "two_bus"\ngame = "stackelberg"'), "--out", "none")
    assert (status, "needs the option 'leaders'" in out) == (1, True)


def test_a_run_that_lacked_memory_is_retried_unasked(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(worker, "compute", Mock(side_effect=MemoryError))
        assert gn.sweep(LIMITS, "out").failed == 3
    assert gn.sweep(LIMITS, "out").failed == 0


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("demandscale\n1", "did you mean 'demand_scale'"),
        ("hour;demand_scale\n1;1\n2;high", "row 3: demand_scale must be a number"),
        ("hour,demand_scale\n1,1,5", "row 2: a cell has no heading"),
        ("hour,demand_scale", "a row for each hour"),
    ],
)
def test_a_slip_in_the_hours_names_their_file(table, cause):
    with pytest.raises(gn.InputError, match=rf"hours\.csv.*{cause}"):
        gn.sweep({**LIMITS, "hours": written(table, "hours.csv")}, "out")


def test_a_torn_write_and_a_lost_result_are_computed_again(computed):
    whole, journal = gn.sweep(LIMITS, "out").table.drop(columns="seconds"), Path("out/rows.jsonl")
    journal.write_bytes(journal.read_bytes()[:-30])
    Path("out/results.csv").write_text("run,lim")
    assert gn.load_sweep("out").table.run.tolist() == [1, 2]
    Path("out/runs/000002.json").unlink()
    computed.clear()
    assert gn.sweep(LIMITS, "out").table.drop(columns="seconds").equals(whole)
    assert computed == [2, 0]
    assert pd.read_csv("out/results.csv").run.tolist() == [0, 1, 2]


def test_a_full_disk_leaves_the_finished_rows(computed):
    resource = pytest.importorskip("resource")
    study, limits = {**LIMITS, "vary": {"limit.T": range(16)}}, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(OSError, match="finished rows are intact"):
            gn.sweep(study, "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    kept = gn.load_sweep("out")
    assert 0 < len(kept.table) == len(pd.read_csv("out/results.csv")) == len(computed) - 1
    assert all(kept.result(run).cost > 0 for run in kept.table.run)
    assert gn.sweep(study, "out").table.run.tolist() == list(range(16))
    assert len(computed) == 17


def test_a_changed_study_is_never_mixed_with_old_rows(computed):
    gn.save(gn.load("two_bus"), "grid")
    study = {**LIMITS, "case": "grid"}
    gn.sweep(study, "out")
    before = Path("out/results.csv").read_bytes()
    with pytest.raises(gn.InputError, match=r"differs in 'limit\.T'"):
        gn.sweep({**study, "vary": {"limit.T": [10, 20, 31]}}, "out")
    shutil.rmtree("grid")
    gn.save(gn.load("two_bus").with_demand_scale(2), "grid")
    with pytest.raises(gn.InputError, match="differs in the case's data"):
        gn.sweep(study, "out")
    assert Path("out/results.csv").read_bytes() == before
    assert len(gn.sweep({**study, "vary": {"limit.T": [5]}}, "out", restart=True).table) == 1
    assert [path.name for path in Path("out/runs").iterdir()] == ["000000.json"]


def test_a_folder_in_use_or_of_other_files_is_left_alone(computed):
    with locked(Path("busy")), pytest.raises(gn.InputError, match="another sweep is running"):
        gn.sweep(LIMITS, "busy")
    written("mine", "own/results.csv")
    with pytest.raises(gn.InputError, match="left alone"):
        gn.sweep(LIMITS, "own", restart=True)
    assert (Path("own/results.csv").read_text(), computed) == ("mine", [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[vary]\ngmae = ['cournot']", "'gmae'; did you mean 'game'?"),
        ("[varry]\ngame = ['cournot']", "did you mean 'vary'?"),
        ("[vary]\n'limits.T' = [1]", "did you mean 'limit.T'?"),
        ("[vary]\n'limit.X' = [1]", "unknown line 'X'"),
        ("[vary]\ngame = ['cornot']", "did you mean 'cournot'?"),
        ("[vary]\ngame = 'cournot'", "takes a list"),
        ("[vary]\nseed = []", "has no values"),
        ("[vary]\nseed = [1, 1]", "twice"),
        ("[vary]\nseed = [0.5]", "must be a whole number"),
        ("[vary]\nseed = {from = 3, to = 1}", "must get from 3 to 1"),
        ("[vary]\nseed = {from = 1, too = 3}", "did you mean 'to'?"),
        ("[vary]\nseed = {from = 1, to = 2000}\nlimit = {from = 1, to = 2000}", "4,000,000 runs"),
        ("[vary]\ncommand = ['clear']", "cannot be varied"),
        ("seed = 1\n[vary]\nseed = [2]", "also set elsewhere"),
        ("seed = [1, 2]", "goes under [vary]"),
        ("leaders = 'G1'", "belongs to the game stackelberg"),
        ("solver = 'scpi'", "scpi"),
        ("command = 'screen'", "needs the key 'firms'"),
        ("command = 'clear'\nseed = 1", "unknown clear study key 'seed'"),
        ("hours = 'none.csv'", "none.csv"),
        ("seed = ", "line 2"),
    ],
)
def test_a_slip_is_found_before_any_work(text, cause, command):
    status, out, err = command("sweep", written(f'case = "two_bus"\n{text}\n'), "--out", "out")
    assert (status, out, Path("out").exists()) == (2, "", False)
    assert "study.toml: " in err
    assert cause in err


@pytest.mark.filterwarnings("ignore:this sweep began with")
def test_a_sweep_of_format_1_still_loads_and_resumes(computed):
    runs = gn.load_sweep(STORED)
    assert runs.table.verdict.tolist() == ["failed", "mixed-nash", "nash"]
    assert runs.table["limit.T"].tolist() == [-1, 55, float("inf")]
    assert runs.result(2).strategies.tolist() == pytest.approx([4000 / 27] * 2)
    assert sum(play["probability"] for play in runs.result(1).mixed["G1"]) == pytest.approx(1)
    shutil.copytree(STORED, "out")
    Path("out/runs/000002.json").unlink()
    assert gn.sweep("out/study.toml", "out").table.verdict.equals(runs.table.verdict)
    assert computed == [2]


@pytest.mark.filterwarnings("ignore:this sweep began with")
@pytest.mark.parametrize("major", [2, 3])
def test_what_was_stored_under_either_pandas_loads_and_resumes(computed, major):
    stored = STORED.with_name(f"stored_under_pandas_{major}")
    strategies = gn.load_result(stored / "solve.json").strategies
    assert strategies.to_dict() == pytest.approx({"G1": 4000 / 27, "G2": 4000 / 27})
    shutil.copytree(stored / "sweep", "out")
    runs = gn.sweep("out/study.toml", "out")
    assert computed == [2] and runs.complete
    assert [abs(runs.result(run).flows["T"]) for run in range(3)] == pytest.approx([10, 250 / 19, 250 / 19])
    with pytest.raises(gn.InputError, match="another study"):
        gn.sweep(LIMITS | {"case": "three_bus", "vary": {"demand_scale": [1, 2, 3]}}, "out")


def test_too_many_runs_are_refused_before_their_axes_are_made(monkeypatch):
    monkeypatch.setattr(grid, "Choice", None)
    wide = {"from": 1, "to": 999_999}
    with pytest.raises(gn.InputError, match="999,998,000,001 runs"):
        gn.sweep(LIMITS | {"vary": {"limit.T": wide, "demand_scale": wide}}, "out")
    with pytest.raises(gn.InputError, match="more values than"):
        gn.sweep(LIMITS | {"vary": {"limit.T": range(10**12)}}, "out")


@pytest.mark.parametrize("closed_in_time", [True, False])
def test_a_sweep_goes_on_while_another_program_holds_its_table(monkeypatch, recwarn, closed_in_time):
    append, held = rows.append, set()

    def refusing(path, data):
        if path.name in held:
            raise PermissionError(13, "used by another process")
        return append(path, data)

    def progress(done, total):
        held.clear()
        if done == 1 or (done > 1 and not closed_in_time):
            held.add("results.csv")

    monkeypatch.setattr(rows, "append", refusing)
    assert gn.sweep(LIMITS, "out", progress=progress).complete
    assert len(pd.read_csv("out/results.csv")) == (3 if closed_in_time else 1)
    assert any("another program has it open" in str(warning.message) for warning in recwarn) != closed_in_time
    held.clear()
    gn.sweep(LIMITS, "out")
    assert pd.read_csv("out/results.csv").run.tolist() == [0, 1, 2]


def test_a_study_reaches_a_cluster_without_any_pickle_of_pandas():
    study = read_study(LIMITS | {"case": gn.load("two_bus")})
    sent = worker.pickled_job(study)
    assert b"pandas" not in sent
    assert pickle.loads(sent)(1).row | {"seconds": 0} == worker.execute(study, 1).row | {"seconds": 0}


def test_workers_with_other_versions_are_named():
    client = Mock(run=Mock(return_value={"worker": cluster.package_versions() | {"pandas": "0.1"}}))
    with pytest.warns(UserWarning, match="other versions .* pandas 0.1$"):
        cluster._check_workers(client, "the scheduler")


def two_periods(**more):
    units = [("Coal", 1, 20, 0, 100, {"emission_rate": 1}), ("Gas", 1, 50, 0, 100, {"emission_rate": 0.5})]
    case = market(units, [("Town", 1, 80), ("Mill", 1, 10)])
    series = {"demands__fixed_mw": {"Town": [50, 120], "Mill": [10, 20]}, "generators__p_max": {"Coal": [100, 80]}}
    return over_time(case, [2, 1], **series | more)


@pytest.mark.parametrize(
    ("settings", "cost"),
    [
        ({}, 2 * 1200 + 1600 + 3000),
        ({"periods": "h2:h2"}, 1600 + 3000),
        ({"carbon_price": 10}, 2 * 1800 + 2400 + 3300),
        ({"price_cap": 40}, 2 * 1200 + 1600),
        ({"p_max.Coal": 100}, 2 * 1200 + 2000 + 2000),
        ({"demand_scale.Mill": 2}, 2 * 1400 + 1600 + 4000),
    ],
)
def test_a_change_acts_on_every_period(settings, cost):
    runs = gn.sweep({"case": two_periods(), "command": "clear"} | settings, "out")
    assert runs.table.cost[0] == pytest.approx(cost) == runs.result(0).by_period.hours @ runs.result(0).by_period.cost


def test_cover_follows_each_periods_capacity_and_price():
    case = changed(two_periods(), {"contract_cover.Coal": 0.5})
    assert case.series["generators-contract_mw"].to_dict("list") == {"Coal": [50, 40]}
    assert case.series["generators-contract_price"]["Coal"].tolist() == pytest.approx([20, 50])


def test_a_game_over_periods_is_a_row_and_other_series_are_another_study():
    case = market([("G1", 1, 0, 1, 500), ("G2", 1, 0, 1, 500)], [("D", 1, 100, 1)])
    study = {"game": "sfe-intercept", "start": 5, "vary": {"same_bids": [True, False]}}
    runs = gn.sweep(study | {"case": over_time(case, [3, 1], demands__price_intercept={"D": [70, 140]})}, "out")
    assert runs.table["strategy.G1"].tolist() == pytest.approx([12.5, 12.5], abs=1e-3)
    assert runs.result(1).strategies["G1"].tolist() == pytest.approx([10, 20])
    with pytest.raises(gn.InputError, match="differs in the case's data"):
        gn.sweep(study | {"case": over_time(case, [3, 1], demands__price_intercept={"D": [70, 141]})}, "out")


def four_equal_firms():
    """Marginal cost 20 against a demand of 120 - q. The markup is 100 (1 - cover) / (firms + 1)."""
    return market([(name, "X", 20, 0, 500) for name in "ABCD"], [("Town", "X", 120, 1)])


def test_cover_is_of_the_market_that_is_played():
    study = {"case": four_equal_firms(), "demand_scale": 2, "vary": {"cover": [0, 0.6]}}
    assert gn.sweep(study, "out").table.average_price.tolist() == pytest.approx([40, 28])
    with pytest.raises(gn.InputError, match="not both"):
        gn.sweep(study | {"contract_cover": 0.5}, "other")


def test_rows_have_the_lerner_index_and_hhi():
    table = gn.sweep({"case": four_equal_firms(), "vary": {"game": ["cournot", "monopoly"]}}, "out").table
    assert table[["lerner", "hhi"]].to_numpy().ravel() == pytest.approx([0.5, 2500, 5 / 7, 10_000])


def test_a_sweep_of_mergers():
    study = {"command": "merger", "case": four_equal_firms(), "cover": 0.5, "vary": {"firms": ["A,B", "A,B,C"]}}
    runs = gn.sweep(study, "out")
    assert runs.table["average_price.change"].tolist() == pytest.approx([2.5, 20 / 3])
    assert runs.table["flagged.doj_hhi"].all() and runs.result(0).sensitivity is None


def test_any_cell_of_a_case_can_be_varied(tmp_path):
    """Demand of 100 - q behind a line of 40 MW, and a cost of 10. A carbon price adds 5 to that."""
    rights = pd.DataFrame({"firm": ["G"], "line": ["T"], "mw": [0.0]})
    case = market([("G", "A", 10, 0, 100)], [("D", "B", 100, 1)], [("T", "A", "B", 0.1, 40)], rights=rights)
    vary = {"demands-price_intercept.D": [100, 80], "rights-mw.G.T": [0, 10]}
    study = {"case": case, "command": "clear", "generators-emission_rate": 1, "carbon_price": 5, "vary": vary}
    table = gn.sweep(study, tmp_path / "runs", workers=1).table
    assert table["price.B"].tolist() == pytest.approx([60, 60, 40, 40])
    assert table["profit.G"].tolist() == pytest.approx([0, 450, 0, 250])


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("lines-reactance.X", 0.1, "unknown row of lines 'X'"),
        ("lines-reactanse.T", 0.1, "did you mean 'lines-reactance.T'"),
        ("generators-strategic.G1", 1, "true or false"),
    ],
)
def test_a_wrong_cell_is_refused_before_any_run(key, value, message, tmp_path):
    with pytest.raises(gn.InputError, match=message):
        gn.sweep({"case": "two_bus", "vary": {key: [value]}}, tmp_path / "runs", workers=1)
