"""A model as: minimise f(x), with x and the rows c(x) within bounds. It leaves the model as it is.

The sides of complementarity conditions become rows. A term w |a| that is to be kept small becomes
w t with -t <= a <= t, so that the multipliers of those two rows give its subgradient.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import AbsExpression, Expr_ifExpression, ProductExpression, RangedExpression
from pyomo.mpec import Complementarity
from scipy import sparse

from wardrop.data.arrays import Flags, Floats, Ints, sum_by
from wardrop.solvers.backends.base import UnsupportedModelError
from wardrop.solvers.backends.translation.components import (
    only_objective,
    refuse_unhandled_components,
)
from wardrop.solvers.backends.translation.nlp import Nlp
from wardrop.solvers.backends.translation.program import Numbers, Program
from wardrop.solvers.backends.translation.splitting import Parts, is_constant, split


@dataclass(frozen=True)
class Entries:
    """A sparse matrix. On a small model, SciPy's classes cost more than the arithmetic."""

    row: Ints
    column: Ints
    data: Floats
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Entries":
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return cls(row, matrix.indices, matrix.data, matrix.shape)

    def __matmul__(self, vector: Floats) -> Floats:
        return sum_by(self.row, self.data * vector[self.column], self.shape[0])

    @property
    def T(self) -> "Entries":
        return Entries(self.column, self.row, self.data, self.shape[::-1])

    @cached_property
    def sizes(self) -> "Entries":
        """The magnitudes of the entries that are finite and not 0."""
        keep = np.isfinite(self.data) & (self.data != 0)
        return Entries(self.row[keep], self.column[keep], np.abs(self.data[keep]), self.shape)

    def by_row(self, pick: np.ufunc, values: Floats, empty: float) -> Floats:
        """The least or greatest in each row, of values that go with the entries."""
        found = np.full(self.shape[0], empty, dtype=float)
        pick.at(found, self.row, values)
        return found

    def diagonal(self) -> Floats:
        return sum_by(self.row, self.data * (self.row == self.column), self.shape[0])

    def to_dense(self) -> Floats:
        m, n = self.shape
        return sum_by(self.row * n + self.column, self.data, m * n).reshape(m, n)

    def to_sparse(self) -> sparse.csr_array:
        return sparse.csr_array((self.data, (self.row, self.column)), shape=self.shape)


@dataclass(frozen=True)
class Point:
    x: Floats
    objective: float
    gradient: Floats
    rows: Floats
    jacobian: Entries

    @cached_property
    def levels(self) -> Floats:
        """The variables and then the rows, which is the order of all bounds and scales."""
        return np.concatenate([self.x, self.rows])


@dataclass(frozen=True)
class Bounds:
    lower: Floats
    upper: Floats

    def excess(self, levels: Floats) -> Floats:
        return np.maximum(np.maximum(self.lower - levels, levels - self.upper), 0.0)

    def holding(self, which: Flags | Ints, levels: Floats) -> "Bounds":
        """With some variables or rows fixed at these levels."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[which] = upper[which] = levels[which]
        return Bounds(lower, upper)


class _Translation(Program):
    def __init__(self, model: Any, conditions: Sequence[Any], with_objective: bool) -> None:
        refuse_unhandled_components(model, (Complementarity,))
        super().__init__(pyo.ConcreteModel())
        self.model, self.objective = model, only_objective(model) if with_objective else None
        self.magnitudes: list[tuple[Any, Any]] = []
        self._are_squares = True
        if self.objective is not None:
            parts = split(self.objective.expr, quadratic=True)
            self._add_objective(self._without_kinks(parts, self.objective, self.objective.sense))
            self._are_squares = all(left is right for _, left, right in parts.products)
        self.row_of = {
            constraint: self._add_relation(constraint)
            for constraint in model.component_data_objects(pyo.Constraint, active=True)
        }
        for variable in model.component_data_objects(pyo.Var, active=True):
            if variable.fixed and variable.value is not None:
                self._add_limits(variable)
        self.pairs = []
        for condition in conditions:
            source, span = condition.source, condition.span
            if condition.first is None:
                self._add_row(source, 0, split(condition.second), 0)
            else:
                first = self._add_row(source, 0, split(condition.first), span)
                self.pairs.append((first, self._add_row(source, 0, split(condition.second), None)))

    def is_sum_of_squares(self, numbers: Numbers) -> bool:
        """Of the objective's quadratic part, as it is written."""
        weights = self._weights.dense(numbers.parameters, (self._n_products, 1))
        return self._are_squares and bool((weights * numbers.objective_scale >= 0).all())

    def constants(self, numbers: Numbers) -> Entries:
        """The sizes of each row's constant terms, which fixed variables are among."""
        row, column, data = self._rows.terms._entries(numbers.parameters, finite=True)
        keep, shape = column < 0, (len(self.constraints), 1)
        data = data[keep] * numbers.row_scale[row[keep]]
        return Entries(row[keep], column[keep] + 1, data, shape).sizes

    def _add_limits(self, fixed: Any) -> None:
        """A fixed variable is a constant, but one that must keep to its domain."""
        (lower, upper), value = fixed.bounds, fixed.value
        if fixed.is_integer() and value != round(value):
            self._add_row(fixed, round(value), split(fixed), round(value))
        if (lower is not None and value < lower) or (upper is not None and value > upper):
            self._add_row(fixed, lower, split(fixed), upper)

    def _add_relation(self, constraint: Any) -> int:
        relation = constraint.expr
        if isinstance(relation, RangedExpression) and not all(map(is_constant, relation.args[::2])):
            raise UnsupportedModelError(
                f"{constraint.name} is a range with a variable at one end. Write two constraints."
            )
        lower, body, upper = constraint.to_bounded_expression()
        parts = self._without_kinks(split(body), constraint, (lower is None) - (upper is None))
        return self._add_row(constraint, lower, parts, upper)

    def _add_row(self, owner: Any, lower: Any, parts: Parts, upper: Any) -> int:
        row = self._rows.add(owner, lower, upper)
        self._add_affine(self._rows.terms, row, parts.affine)
        if parts.nonlinear:
            self.nonlinear_rows[row] = self._remainder(parts)
        return row

    def _without_kinks(self, parts: Parts, owner: Any, sense: int) -> Parts:
        smooth = []
        for term in parts.nonlinear:
            weight, node = 1.0, term
            while isinstance(node, ProductExpression) and is_constant(node.args[0]):
                weight, node = weight * evaluate(node.args[0]), node.args[1]
            if isinstance(node, AbsExpression) and weight * sense > 0:
                size = pyo.Var()
                size.construct()
                self.magnitudes.append((size, node))
                size.set_value(evaluate(node), skip_validation=True)
                parts.affine.append((size, (weight, None)))
                for side in (size - node.args[0], size + node.args[0]):
                    self._add_row(owner, 0, split(side), None)
            else:
                smooth.append(term)
        parts.nonlinear = smooth
        return parts


def evaluate(expression: Any) -> float:
    """NaN where there is no real value."""
    try:
        return float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return np.nan


class Form:
    """In the units of the model's `scaling_factor` suffix, which are those that a solver saw."""

    def __init__(self, model: Any, conditions: Sequence[Any], with_objective: bool = True) -> None:
        self.program = program = _Translation(model, conditions, with_objective)
        self.is_nonlinear = bool(program.nonlinear_rows) or program.nonlinear_objective is not None
        self._nlp = Nlp(program) if self.is_nonlinear else None
        self.discrete = np.flatnonzero([not one.is_continuous() for one in program.variables])
        for variable in (program.variables[j] for j in self.discrete):
            if not variable.is_integer():
                raise UnsupportedModelError(
                    f"The domain of {variable.name} is neither an interval nor a run of integers. "
                    "Write it with binary variables."
                )
        self._read_numbers()

    def update(self) -> None:
        """After the model's parameters have changed."""
        if self._nlp is not None:
            self._nlp.update()
        self._read_numbers()

    def _read_numbers(self) -> None:
        program = self.program
        self.numbers = numbers = self._nlp.numbers if self._nlp else program.numbers()
        self.m, self.n = numbers.matrix.shape
        self.matrix, self.quadratic = Entries.of(numbers.matrix), Entries.of(numbers.hessian)
        self.bounds = Bounds(
            np.concatenate([numbers.lower, numbers.row_lower]),
            np.concatenate([numbers.upper, numbers.row_upper]),
        )
        self.pairs: Ints = self.n + np.array(program.pairs, dtype=np.int64).reshape(-1, 2)
        """For each complementarity condition, the positions of its sides among the levels."""
        first, second = self.pairs.T
        self.zero_of_second = self.bounds.lower[second]
        self.bounds.lower[second[np.isfinite(self.bounds.upper[first])]] = -np.inf

    def name(self, position: int) -> str:
        if position >= self.n:
            return self.program.constraints[position - self.n].name
        variable = self.program.variables[position]
        return next(
            (str(term) for size, term in self.program.magnitudes if size is variable), variable.name
        )

    def rounded(self, x: Floats) -> Floats:
        whole, scale = x.copy(), self.numbers.variable_scale[self.discrete]
        whole[self.discrete] = (x[self.discrete] / scale).round() * scale
        return whole

    def has_branches(self) -> bool:
        """Whether it uses Expr_if, whose derivatives are those of the branch in force."""
        stack = [self.program.nonlinear_objective, *self.program.nonlinear_rows.values()]
        seen = set()
        while stack:
            if isinstance(node := stack.pop(), Expr_ifExpression):
                return True
            if id(node) not in seen:
                seen.add(id(node))
                stack += getattr(node, "args", ())
        return False

    def at(self, x: Floats) -> Point:
        if (nlp := self._nlp) is None:
            slope = self.quadratic @ x
            objective = self.numbers.offset + float(x @ (self.numbers.linear + slope / 2))
            return Point(x, objective, self.numbers.linear + slope, self.matrix @ x, self.matrix)
        jacobian = Entries(*nlp.jacobianstructure(), nlp.jacobian(x), (self.m, self.n))
        return Point(x, nlp.objective(x), nlp.gradient(x), nlp.constraints(x), jacobian)

    def hessian(self, x: Floats, multipliers: Floats, weight: float = 1.0) -> Entries:
        """Of the Lagrangian weight f - multipliers c. A weight needs a nonlinear model."""
        if self._nlp is None:
            return self.quadratic
        row, column = self._nlp.hessianstructure()
        data, off = self._nlp.hessian(x, -multipliers, weight), row != column
        return Entries(
            np.concatenate([row, column[off]]),
            np.concatenate([column, row[off]]),
            np.concatenate([data, data[off]]),
            (self.n, self.n),
        )
