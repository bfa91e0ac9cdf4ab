"""Mending a solver's rounding, and nothing larger, which is for a certificate to find."""

import numpy as np

from wardrop.data.arrays import Floats, Ints, sum_by

_ROUNDING = 1e-6


def mended(flows: Floats, group: Ints, totals: Floats, least_size: float = 1.0) -> Floats:
    """Flows that are not negative and add up to their group's total, if they nearly were.

    A total that is NaN is left free. Errors are measured against the total or `least_size`.
    """
    kept = np.maximum(flows, 0.0)
    carried = sum_by(group, kept, len(totals))
    totals = np.where(np.isnan(totals), carried, totals)
    # A group too small for the solver to notice is spread evenly.
    weight = np.where(carried[group] > 0, kept, 1.0)
    exact = weight / sum_by(group, weight, len(totals))[group] * totals[group]
    is_near = np.abs(exact - flows) <= _ROUNDING * np.maximum(totals, least_size)[group]
    return exact if is_near.all() else flows
