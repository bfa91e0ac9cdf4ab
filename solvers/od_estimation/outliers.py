"""Counts that contradict the rest, found one at a time so that their neighbours are cleared.

This is Rosner's test for several outliers, on the errors of predicting each count from the others.
"""

import numpy as np
from scipy.linalg import blas

from wardrop.data.arrays import Floats

_LIMIT = 4.0
"""In standard deviations. It is doubled for a count that only the prior contradicts."""
_MOST, _PRIOR_COUNTS = 500, 4


def discount_outliers(precision: Floats, innovation: Floats, variance: Floats) -> Floats:
    """The variance to add to each count. `precision` is brought up to date in place."""
    n_counts = len(innovation)
    most = min((n_counts - 1) // 3, _MOST)
    price, diagonal = precision @ innovation, precision.diagonal().copy()
    left = float(innovation @ price)
    columns, added = np.zeros((most, n_counts)), np.zeros(most)
    order: list[int] = []
    n_outliers = 0
    for step in range(most):
        squares = price**2 / np.maximum(diagonal, 1e-300)
        squares[order] = 0.0
        limits = (_LIMIT * (1 + (1 - np.clip(variance * diagonal, 0, 1)) ** 8)) ** 2
        if not (is_beyond := squares > limits).any():
            break
        worst = int(np.argmax(squares * is_beyond))
        left = max(left - squares[worst], 0.0)
        if squares[worst] > limits[worst] * (left + _PRIOR_COUNTS) / (
            n_counts - step - 1 + _PRIOR_COUNTS
        ):
            n_outliers = step + 1
        # Its variance becomes the square of its error, so its pull falls as its error grows.
        added[step] = (squares[worst] - 1) / diagonal[worst]
        column = precision[worst] - columns[:step, worst] @ columns[:step]
        weight = 1 / (1 / added[step] + diagonal[worst])
        price = price - weight * price[worst] * column
        diagonal -= weight * column**2
        columns[step] = np.sqrt(weight) * column
        order.append(worst)
    extra, kept = np.zeros(n_counts), columns[:n_outliers]
    extra[order[:n_outliers]] = added[:n_outliers]
    if n_outliers:
        blas.dgemm(-1.0, kept, kept, 1.0, precision.T, trans_a=True, overwrite_c=True)
    return extra
