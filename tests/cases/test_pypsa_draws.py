"""Seeded networks against PyPSA's own cost. `benchmarks/pypsa_check.py --draws` takes further seeds."""

import pytest
from support import pypsa_draws
from support.pypsa_draws import CHANGES, HELD, compare

from gridnash.cases.importers.pypsa.attributes import COMPONENTS

pypsa = pytest.importorskip("pypsa")


@pytest.mark.parametrize("seed", range(0, len(CHANGES), 7))
@pytest.mark.first(3)
def test_the_cost_is_that_of_pypsa_or_a_message_names_the_attribute(seed, tmp_path):
    verdict = compare(seed, tmp_path)
    assert verdict.outcome != "wrong", verdict.details


def test_most_draws_have_no_excuse():
    assert len(HELD) > 2 / 3 * len(CHANGES)


def test_every_attribute_that_is_read_is_drawn():
    drawn = {attribute for change in CHANGES for attribute in change.attributes}
    in_every_row = ("name", "bus", "bus0", "bus1")
    components = pypsa.Network().components
    for kind, columns in COMPONENTS.items():
        read = components[kind].defaults.index.intersection([column.name for column in columns])
        assert [name for name in read if name not in in_every_row and (kind, name) not in drawn] == [], kind


@pytest.mark.slow
def test_a_warning_of_something_else_is_no_excuse(tmp_path, monkeypatch):
    limit = pypsa_draws.setting("generators", "e_sum_max", (0,), left_out=True, marginal_cost=-9)
    monkeypatch.setattr(pypsa_draws, "CHANGES_IN_A_DRAW", 1)
    monkeypatch.setattr(pypsa_draws, "CHANGES", [limit])
    assert compare(0, tmp_path).outcome == "warned"
    monkeypatch.setattr(pypsa_draws, "CHANGES", [limit._replace(excuses=(("generators", "e_sum_min"),))])
    assert compare(0, tmp_path).outcome == "wrong"
