"""Spiess's gradient method: steepest descent on the squared count errors, in relative changes."""

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats

_MOST_DECREASE = 0.9


def spiess_step(flows: Floats, shares: sparse.csr_array, counts: Floats) -> Floats:
    """The best step at these route shares, cut short so that every flow stays above 0."""
    excess = shares @ flows - counts
    gradient = shares.T @ excess
    change = shares @ (flows * gradient)
    if not change.any():
        return flows
    step, steepest = float(change @ excess / (change @ change)), np.max(gradient[flows > 0])
    if step * steepest > _MOST_DECREASE:
        step = _MOST_DECREASE / steepest
    return flows * (1 - step * gradient)
