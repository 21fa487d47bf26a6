import numpy as np
import pytest
from support.markets import market

import gridnash as gn
from gridnash._common.clock import spend
from gridnash.solvers.search import genetic_operators as genetic

EXAMPLES = {
    "sine": (gn.sine_game, [6.611808] * 2),
    "two_bus": (lambda: gn.Cournot(gn.load("two_bus")), [148.1481] * 2),
    "three_bus": (lambda: gn.Cournot(gn.load("three_bus")), [1105.4116, 1046.3355, 995.2299]),
}
LOWER, UPPER = np.array([0.0, 10.0]), np.array([1.0, 30.0])


def test_a_tournament_of_three_picks_by_the_cube_of_rank():
    winners = genetic.tournament(np.arange(4.0), 40_000, 3, np.random.default_rng(0))
    assert np.bincount(winners) / 40_000 == pytest.approx(np.diff((np.arange(5) / 4) ** 3), abs=0.01)


def test_crossovers_stay_with_the_parents():
    rng, mothers, fathers = np.random.default_rng(0), np.zeros((2000, 3)), np.ones((2000, 3))
    mixed, blended = (
        cross(mothers, fathers, rng) for cross in (genetic.uniform_crossover, genetic.arithmetic_crossover)
    )
    assert set(mixed.flat) == {0, 1} and 0 < blended.min() < blended.max() < 1
    assert [mixed.mean(), blended.mean()] == pytest.approx([0.5, 0.5], abs=0.02)


@pytest.mark.parametrize("spread", [None, 0.3])
def test_a_generation_keeps_its_elite_its_bounds_and_its_parents(spread):
    rng = np.random.default_rng(0)
    parents = genetic.random_population(2000, LOWER, UPPER, rng)
    before, rates = parents.copy(), {"crossover_rate": 0.5, "mutation_rate": 0.1, "mutation_spread": spread}
    children = genetic.next_generation(parents, parents[:, 0], LOWER, UPPER, rng, elites=2, **rates)
    assert np.array_equal(parents, before) and children.shape == parents.shape
    assert children[:2, 0].tolist() == sorted(parents[:, 0])[:-3:-1]
    assert np.all((children >= LOWER) & (children <= UPPER))
    assert 1 - np.isin(children, parents).mean() == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize("method", [gn.Coevolution(), gn.Coevolution(seeding_rounds=0)], ids=["seeding", "alone"])
@pytest.mark.first(3)
def test_the_hybrid_finds_the_equilibrium(name, method):
    game, equilibrium = EXAMPLES[name][0](), EXAMPLES[name][1]
    for seed in range(10):
        result = gn.solve(game, method=method, seed=seed)
        assert result.verdict == "nash" and result.method == "hybrid"
        assert result.strategies.tolist() == pytest.approx(equilibrium, rel=1e-3)
        assert ("diagonalization" in set(result.history.method)) == bool(method.seeding_rounds)


def test_evolution_alone_comes_near():
    result = gn.solve(gn.sine_game(), method=gn.Coevolution(tuning_rate=0.0, seeding_rounds=0))
    assert result.method == "coevolution" and result.strategies.tolist() == pytest.approx([6.612] * 2, abs=0.05)


def test_the_hybrid_leaves_a_trap_without_any_global_solver():
    result = gn.solve(gn.sine_game(), method=gn.Coevolution(), solver="local", start={"A": 6.5414, "B": 2.7981})
    assert result.strategies.tolist() == pytest.approx([6.611808] * 2, abs=1e-5)
    assert any("stood still" in note for note in result.notes)


@pytest.mark.parametrize("solver", [None, "local"])
@pytest.mark.parametrize("tuning_rate", [0.0, 0.2])
def test_no_trap_is_called_nash_and_a_seed_repeats(solver, tuning_rate):
    game, method = gn.Cournot(gn.load("two_bus").with_limits({"T": 55})), gn.Coevolution(20, tuning_rate=tuning_rate)
    options = {"method": method, "solver": solver, "start": {"G1": 148.148148, "G2": 148.148148}}
    first, again, other = (gn.solve(game, seed=seed, **options) for seed in (1, 1, 2))
    assert "nash" not in (first.verdict, other.verdict)
    assert first.strategies.equals(again.strategies) and first.history.equals(again.history)
    assert not first.history.equals(other.history)


def test_a_firm_with_two_units():
    """F's marginal revenue 100 − 2(a + b) − c equals 10 + a and 10 + 2b, and C's 100 − a − b − 2c equals 10 + c."""
    units = [
        ("a", "1", 10, 1, 80, {"firm": "F"}),
        ("b", "1", 10, 2, 80, {"firm": "F"}),
        ("c", "1", 10, 1, 80, {"firm": "C"}),
    ]
    game = gn.Cournot(market(units, [("D", "1", 100, 1)]))
    expected = np.linalg.solve([[3, 2, 1], [2, 4, 1], [1, 1, 3]], [90, 90, 90])
    result = gn.solve(game, method=gn.Coevolution(seeding_rounds=0))
    assert result.verdict == "nash" and result.strategies.tolist() == pytest.approx(expected, abs=0.05)


def test_unbounded_bids():
    assert gn.solve(gn.SupplyFunction(gn.load("ieee30").without_network()), method=gn.Coevolution()).verdict == "nash"


def test_payoffs_come_in_batches():
    sizes = []

    def payoff(s):
        sizes.append(len(s["A"]))
        return 1 - (s["A"] - 0.3) ** 2

    game = gn.PayoffGame({"A": (0, 1)}, {"A": payoff}, best_responses={"A": lambda s: 0.3}, vectorized=True)
    gn.solve(game, method=gn.Coevolution(seeding_rounds=0))
    assert np.median(sizes) >= 12


def test_the_deadline_ends_the_search_with_an_answer():
    def slow(s):
        spend(0.002)
        return 1 - (s["A"] - 0.3) ** 2

    result = gn.solve(gn.PayoffGame({"A": (0, 1)}, {"A": slow}), method=gn.Coevolution(), time_limit=0.2)
    assert len(result.history) <= 1 and any("time limit" in note for note in result.notes)


@pytest.mark.parametrize(
    "wrong",
    [{"generations": 0}, {"population_size": 1}, {"tuning_rate": 2}, {"mutation_rate": "a"}, {"check_interval": 1.5}],
)
def test_bad_parameters(wrong):
    with pytest.raises(gn.InputError, match=next(iter(wrong))):
        gn.Coevolution(**wrong)


@pytest.mark.slow
def test_the_study(answer):
    study = answer("reproduce", "son-traps", "--quick")["son-traps"]
    iterations, counts = study["tables"].values()
    assert not study["mismatches"] and len(counts) == 30 and not any(row["false nash"] for row in counts)
    assert {row["verdict"] for row in iterations if row["example"].endswith(("55 MW", "66 MW"))} == {"local-trap"}
