"""The numbers in a model that may change between solves, and the terms that depend on them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.param import ParamData
from pyomo.core.expr import ProductExpression, value
from scipy import sparse

from wardrop.data.arrays import Floats


class Parameters:
    """Mutable Params, fixed Vars and expressions of them, each given a slot in one vector."""

    def __init__(self) -> None:
        self._sources: list[Any] = [1.0]
        self._slots: dict[int, int] = {}

    def slot(self, source: Any) -> int:
        if id(source) not in self._slots:
            self._slots[id(source)] = len(self._sources)
            self._sources.append(source)
        return self._slots[id(source)]

    def factor_and_slot(self, coefficient: Any) -> tuple[float, int]:
        """Numbers are peeled off, as evaluating an expression costs far more than a Param."""
        if type(coefficient) in native_numeric_types:
            return coefficient, 0
        if isinstance(coefficient, ProductExpression):
            for number, rest in (coefficient.args, coefficient.args[::-1]):
                if type(number) in native_numeric_types:
                    factor, slot = self.factor_and_slot(rest)
                    return number * factor, slot
        return 1.0, self.slot(coefficient)

    def read(self) -> Floats:
        return np.array(
            [
                source.value if type(source) is ParamData else value(source)
                for source in self._sources
            ],
            dtype=float,
        )


@dataclass
class Terms:
    """The entries of a sparse matrix, each a number times a parameter. Repeats add up."""

    parameters: Parameters
    entries: list[tuple[int, int, float, int]] = field(default_factory=list)
    _columns: Floats | None = None

    def add(self, row: int, column: int, coefficient: Any) -> None:
        self.entries.append((row, column, *self.parameters.factor_and_slot(coefficient)))

    def matrix(self, values: Floats, shape: tuple[int, int]) -> sparse.coo_array:
        """Zeros are kept, so that the pattern is the same at every solve."""
        if self._columns is None:
            self._columns = np.array(self.entries, dtype=float).reshape(-1, 4).T
            self.entries.clear()
        row, column, slot = self._columns[[0, 1, 3]].astype(np.int64)
        return sparse.coo_array((self._columns[2] * values[slot], (row, column)), shape=shape)
