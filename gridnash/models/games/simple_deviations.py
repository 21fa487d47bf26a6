"""The deviations that an analyst would try by hand, such as a uniform markup or withholding from the top."""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.games.base import Family

_LARGEST_MARKUP = 100.0  # as a multiple of cost


def firm_deviations(
    *, now: Floats, start: Floats, low: Floats, high: Floats, costs: Floats, usable: Floats, sets_output: bool
) -> list[Family]:
    """For a firm whose bids stand at `now`, began at `start`, and usually lie from `low` to `high`.

    `costs` are its units' true offers, and `usable` the MW of each that the market could take.
    """

    def across_the_range(share: Floats) -> Floats:
        return low + share * (high - low)

    def all_in_proportion(share: Floats) -> Floats:
        return now * 2.0 ** (2 * share - 1)

    def uniform_markup(share: Floats) -> Floats:
        return start + abs(start) * (_LARGEST_MARKUP ** (share**2) - 1)

    if len(now) == 1:
        return (
            [across_the_range, all_in_proportion]
            if sets_output
            else [uniform_markup, across_the_range, all_in_proportion]
        )

    intercept, slope, _, capacity = costs.T
    cheapest_first = np.argsort(intercept + slope * usable / 2, kind="stable")

    def filled(sizes: Floats, share: Floats) -> Floats:
        """How much of each size is taken, if this share of their total is taken from the cheapest units."""
        cheaper = np.empty(len(now))
        cheaper[cheapest_first] = np.cumsum(sizes[cheapest_first]) - sizes[cheapest_first]
        return np.clip(share * sizes.sum() - cheaper, 0.0, sizes)

    def withholding_from_the_top(share: Floats) -> Floats:
        return low + filled(now - low, share)

    def in_merit_order(share: Floats) -> Floats:
        return low + filled(high - low, share)

    def pricing_out_the_top(share: Floats) -> Floats:
        return np.where(filled(capacity, share) < capacity, high, now)

    if sets_output:
        return [withholding_from_the_top, in_merit_order, all_in_proportion]
    return [uniform_markup, pricing_out_the_top, all_in_proportion, across_the_range]
