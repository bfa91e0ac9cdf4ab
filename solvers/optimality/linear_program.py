"""A linear program, given as arrays, to HiGHS."""

import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats, Ints
from wardrop.solvers.backends.base import deferred_interrupt
from wardrop.solvers.backends.highs import _copy_columns, _prepare
from wardrop.solvers.optimality.form import Bounds


@dataclass(frozen=True)
class Integers:
    columns: Ints
    start: Floats
    gap: float


@dataclass(frozen=True)
class Solution:
    x: Floats | None = None
    bound: float = -np.inf


def solve(
    cost: Floats,
    matrix: sparse.sparray,
    bounds: Bounds,
    deadline: float,
    integers: Integers | None = None,
) -> Solution:
    if (seconds := deadline - time.monotonic()) <= 0:
        return Solution()
    problem: Any = highspy.HighsModel()
    lp, n = problem.lp_, len(cost)
    lp.num_row_, lp.num_col_, lp.col_cost_ = matrix.shape[0], n, cost
    lp.col_lower_, lp.row_lower_ = np.split(bounds.lower, [n])
    lp.col_upper_, lp.row_upper_ = np.split(bounds.upper, [n])
    _copy_columns(matrix, lp.a_matrix_)
    settings = {"primal_feasibility_tolerance": 1e-9, "large_matrix_value": np.inf}
    if integers is not None:
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[flag] for flag in np.isin(np.arange(n), integers.columns).tolist()]
        settings |= {"mip_rel_gap": integers.gap, "mip_feasibility_tolerance": 1e-8}
    with deferred_interrupt() as pressed:
        highs = _prepare(settings, seconds, pressed)
        if highs.passModel(problem) == highspy.HighsStatus.kError:
            return Solution()
        if integers is not None:
            highs.setSolution(n, np.arange(n, dtype=np.int32), integers.start)
        highs.run()
    if pressed.is_set():
        raise KeyboardInterrupt
    info, found = highs.getInfo(), highs.getSolution()
    x = np.array(found.col_value) if found.value_valid else None
    if integers is not None:
        return Solution(x, info.mip_dual_bound)
    is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Solution(x, info.objective_function_value) if is_optimal else Solution()
