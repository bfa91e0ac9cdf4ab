"""Variance components by maximum likelihood, drawn to their defaults if counts are few."""

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.od_estimation.counts import Counts
from wardrop.solvers.od_estimation.posterior import inverse

_SPREAD = 1.5
"""The standard deviation of the log of a variance about its default."""
_LEAST, _STEPS, _LONGEST_STEP = 1e-7, 3, 1.5
_MOST_COUNTS, _LEAST_INTERVALS = 1200, 5


def sample_of(counts: Counts) -> Ints:
    """The counts to learn from: the busiest run of intervals, at as many detectors as fit."""
    if len(counts) <= _MOST_COUNTS:
        return np.arange(len(counts))
    busy = np.bincount(counts.first, counts.value)
    length = min(max(_MOST_COUNTS * len(busy) // len(counts), _LEAST_INTERVALS), len(busy))
    first = int(np.argmax(np.convolve(busy, np.ones(length), "valid")))
    inside = np.flatnonzero((counts.first >= first) & (counts.first < first + length))
    turn = np.random.default_rng(0).permutation(counts.detector.max() + 1)[counts.detector[inside]]
    return np.sort(inside[np.argsort(turn, kind="stable")[:_MOST_COUNTS]])


def likelier_variances(
    parts: list[Floats],
    known: Floats,
    innovation: Floats,
    variances: Floats,
    defaults: Floats,
    most: Floats,
) -> Floats:
    """A few steps by average information, for the covariance known + sum of variance * part.

    A part with one axis is a diagonal.
    """

    def cost(variances: Floats) -> tuple[float, Floats]:
        total, diagonal = known.copy(), np.zeros(len(known))
        for variance, part in zip(variances, parts, strict=True):
            into = total if part.ndim == 2 else diagonal
            into += variance * part
        total[np.diag_indices_from(total)] += diagonal
        precision, log_determinant = inverse(total)
        from_defaults = np.sum(np.log(variances / defaults) ** 2) / _SPREAD**2
        return log_determinant + innovation @ precision @ innovation + from_defaults, precision

    least, precision = cost(variances)
    for _ in range(_STEPS):
        price = precision @ innovation
        moves = np.array([p @ price if p.ndim == 2 else p * price for p in parts])
        moves *= variances[:, np.newaxis]
        traces = [np.vdot(precision if p.ndim == 2 else precision.diagonal(), p) for p in parts]
        expected, found = variances * traces, moves @ price
        slope = (found - expected) / 2 - np.log(variances / defaults) / _SPREAD**2
        # Far above its optimum, the likelihood is linear in the log of a variance.
        damping = 1 / _SPREAD**2 + np.abs(slope) / _LONGEST_STEP
        is_free = np.where(slope > 0, variances < most, variances > _LEAST)
        information = moves @ precision @ moves.T / 2 * np.outer(is_free, is_free)
        step = np.linalg.solve(information + np.diag(damping), slope * is_free)
        for length in (1.0, 0.3):
            trial = variances * np.exp(length * np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
            trial = np.clip(trial, _LEAST, most)
            if (outcome := cost(trial))[0] < least:
                variances, (least, precision) = trial, outcome
                break
        else:
            break
    return variances
