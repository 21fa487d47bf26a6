"""The peak of profit along straight segments, against a scan."""

import numpy as np
import pytest
from pytest import approx

from gridnash.engine import peak


def scan(starts, ends, intercept, slope, least, most):
    shares = np.linspace(0, 1, 4801)[:, None, None]  # which meets every whole output exactly
    output, price, payment = (starts + shares * (ends - starts)).reshape(-1, 3).T
    profit = (price - intercept - slope / 2 * output) * output + payment
    return profit[(least - 1e-9 <= output) & (output <= most + 1e-9)].max(initial=-np.inf)


@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_no_point_of_any_segment_beats_the_peak(slope):
    """Whole numbers give vertical, level and rising segments, and ranges that end on a corner or miss them all."""
    rng = np.random.default_rng(0)
    for _ in range(200):
        starts, ends = rng.integers(-3, 4, (2, 2, 3)).astype(float)
        least, most = np.sort(rng.integers(-3, 4, 2)).astype(float)
        output, profit, _, _ = peak(starts, ends, 1.0, slope, least, most)
        assert profit == approx(scan(starts, ends, 1.0, slope, least, most), abs=1e-6)
        assert least <= output <= most
