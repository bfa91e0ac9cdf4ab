"""The numbers in a model that may change between solves, and the terms that depend on them."""

from array import array
from typing import Any

import numpy as np
from pyomo.core import expr, value
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from scipy import sparse

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.errors import listing
from wardrop.solvers.backends.base import UnsupportedModelError
from wardrop.solvers.backends.translation.splitting import Coefficient

_LEAVES = {ParamData, VarData}
_PRODUCTS = {expr.ProductExpression, expr.NPV_ProductExpression, expr.MonomialTermExpression}
_SUMS = {expr.SumExpression, expr.NPV_SumExpression, expr.LinearExpression}
_NEGATIONS = {expr.NegationExpression, expr.NPV_NegationExpression}


class Parameters:
    """Mutable Params, fixed Vars and expressions of them, each given a slot in one vector."""

    def __init__(self) -> None:
        self._sources: list[Any] = []
        self._slots: dict[int, int] = {id(None): 0}

    def slot(self, source: Any) -> int:
        """Slot 0 is that of None, and always holds 1."""
        if id(source) not in self._slots:
            self._sources.append(source)
            self._slots[id(source)] = len(self._sources)
        return self._slots[id(source)]

    def read(self) -> Floats:
        """NaN where there is no value, which is harmless in a branch that is not taken."""
        return np.array([1.0, *map(value_of, self._sources)])

    def refuse(self, slots: Any) -> UnsupportedModelError:
        names = listing(self._sources[slot - 1] for slot in np.unique(slots) if slot)
        return UnsupportedModelError(
            f"The model needs a finite number for {names or 'every coefficient and bound'}. "
            "Check its data, its Params and its fixed variables."
        )


class Terms:
    """The entries of a sparse matrix, each a number times a parameter. Repeats add up."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._places, self._numbers = array("q"), array("d")

    def add(self, row: int, column: int, coefficient: Coefficient) -> None:
        """Column -1 holds the constants."""
        self._places.extend((row, column, self._parameters.slot(coefficient[1])))
        self._numbers.append(coefficient[0])

    def affine(self, values: Floats, shape: tuple[int, int]) -> tuple[sparse.csr_array, Floats]:
        """The matrix, and each row's constant."""
        row, column, entries = self._entries(values, finite=True)
        varies = column >= 0
        matrix = sparse.csr_array((entries[varies], (row[varies], column[varies])), shape=shape)
        return matrix, sum_by(row[~varies], entries[~varies], shape[0])

    def dense(self, values: Floats, shape: tuple[int, int], *, finite: bool = True) -> Floats:
        """With the constants in the last column. On a small model, SciPy costs more than sums."""
        row, column, entries = self._entries(values, finite=finite)
        cell = row * shape[1] + column % shape[1]
        return sum_by(cell, entries, shape[0] * shape[1]).reshape(shape)

    def _entries(self, values: Floats, *, finite: bool) -> tuple[Ints, Ints, Floats]:
        row, column, slot = np.frombuffer(self._places, dtype=np.int64).reshape(-1, 3).T
        with np.errstate(all="ignore"):
            entries = np.frombuffer(self._numbers) * values[slot]
        bad = ~np.isfinite(entries) if finite else np.isnan(entries)
        if bad.any():
            raise self._parameters.refuse(slot[bad])
        return row, column, entries


def value_of(source: Any) -> float:
    """NaN if it has none."""
    try:
        return float(_evaluate(source))
    except RecursionError:
        return float(value(source))
    except (ArithmeticError, TypeError, ValueError):
        return np.nan


def _evaluate(node: Any) -> Any:
    """Sums and products are walked here, as Pyomo's general walker takes several times as long."""
    kind = type(node)
    if kind is float or kind is int:
        return node
    if kind in _LEAVES:
        return node.value
    if kind in _PRODUCTS:
        left, right = node.args
        return _evaluate(left) * _evaluate(right)
    if kind in _SUMS:
        return sum(map(_evaluate, node.args))
    if kind in _NEGATIONS:
        return -_evaluate(node.args[0])
    return _evaluate(node.expr) if kind is ExpressionData else value(node, exception=False)
