"""How far flows are from the optimum of one interval's program."""

import numpy as np

from wardrop.data.arrays import Floats, best_in_group
from wardrop.solvers.dynamic_od.active_set import GroupedLeastSquares

_SLOPE_ERROR = 1e-11
"""Relative to the terms that cancel in a slope. It matters only for flows in the millions."""


def infeasibility(program: GroupedLeastSquares, flow: Floats) -> Floats:
    """By flow: how far it is negative, or its group misses its total, relative to that total."""
    missed = np.abs(program.imbalance(flow))[program.group]
    return np.maximum(missed, -flow) / (1 + program.totals[program.group])


class Slopes:
    """Each flow's slope above the least in its group, which is 0 wherever there is flow."""

    def __init__(self, program: GroupedLeastSquares, flow: Floats) -> None:
        slope, sizes = program.slope(flow), abs(program.matrix)
        error = _SLOPE_ERROR * 2 * ((sizes @ np.abs(flow) + np.abs(program.target)) @ sizes)
        self._program, self._flow = program, flow
        self._best = best = best_in_group(program.group, slope)[program.group]
        self._reduced = np.maximum(slope - slope[best] - error - error[best], 0.0)

    def gap(self) -> float:
        """The most that the objective could fall, relative to its size."""
        size = self._program.value(self._flow) + len(self._flow)
        return float(np.abs(self._flow) @ self._reduced / size)

    def moves(self) -> Floats:
        """What each flow would best hand to its group's cheapest, relative to the group's total.

        One large misfit can hide any error from the gap, but not from these.
        """
        if not (self._flow * self._reduced).any():
            return np.zeros(len(self._flow))
        program, matrix = self._program, self._program.matrix
        curvature = 2 * (matrix - matrix[:, self._best]).power(2).sum(axis=0)
        move = np.minimum(self._flow, self._reduced / np.where(curvature > 0, curvature, 1.0))
        return np.maximum(move, 0.0) / (1 + program.totals[program.group])
