"""Whether the point that a solver calls optimal satisfies the model at all.

This catches a solver that has solved some other model, as when it drops a coefficient or rounds an
integer. How accurate an answer is, is for its certificate to say.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from wardrop.data.arrays import Floats, Ints, largest, sum_by
from wardrop.data.errors import listing

_TOLERANCE = 1e-4
_FEASIBILITY_OPTION = re.compile(r"(viol|feas|residual|kkt|ipm_optimality).*tol", re.IGNORECASE)


def tolerance_for(options: Mapping[str, Any]) -> float:
    """Well above what solvers aim for by default, and above what the caller lets this one do."""
    allowed = (
        10 * setting
        for name, setting in options.items()
        if _FEASIBILITY_OPTION.search(name) and isinstance(setting, int | float)
    )
    return max([_TOLERANCE, *allowed])


def violations(
    variables: Sequence[Any],
    x: Floats,
    bounds: tuple[Floats, Floats],
    constraints: Sequence[Any],
    rows: Floats,
    row_bounds: tuple[Floats, Floats],
    jacobian: Callable[[], tuple[Ints, Ints, Floats]],
    tolerance: float,
) -> str:
    """The names of the variables and constraints that x breaks, or nothing.

    A row is measured against its own terms, so its units do not matter. Where all of those are
    near 0 it is measured against its coefficients, and the rounding that the largest value brings.
    `jacobian` gives rows, columns and entries, and is called only if a row is off.
    """

    def broken(values: Floats, limits: tuple[Floats, Floats], size: Floats | float) -> list[int]:
        with np.errstate(invalid="ignore"):
            excess = np.maximum(limits[0] - values, values - limits[1])
            return np.flatnonzero(~(excess <= tolerance * (np.abs(values) + size))).tolist()

    rounding = 1e-4 * largest(x[np.isfinite(x)])
    names = [variables[j].name for j in broken(x, bounds, max(1, rounding))]
    if broken(rows, row_bounds, 0.0):
        row, column, slope = jacobian()
        kept = np.isfinite(slope) & (slope != 0)
        row, column, slope = row[kept], column[kept], np.abs(slope[kept])
        steepest, flattest = np.zeros(len(rows)), np.ones(len(rows))
        np.maximum.at(steepest, row, slope)
        np.minimum.at(flattest, row, slope)
        floor = np.maximum(np.where(steepest > 0, np.minimum(steepest, 1), 1), flattest * rounding)
        terms = sum_by(row, slope * np.abs(x[column]), len(rows))
        names += [constraints[i].name for i in broken(rows, row_bounds, terms + floor)]
    return listing(names)


def entries(matrix: Any) -> tuple[Ints, Ints, Floats]:
    """Of a CSR matrix."""
    return (
        np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)),
        matrix.indices,
        matrix.data,
    )


def not_feasible(solver: str, broken: str) -> str:
    return f"{solver} stopped at a point that breaks {broken}. Write the model in other units."
