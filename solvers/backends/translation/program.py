"""A Pyomo model as sparse matrices and a nonlinear remainder, translated once and re-read often."""

import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import RangedExpression, SumExpression
from scipy import sparse

from wardrop.data.arrays import Flags, Floats
from wardrop.data.errors import listing
from wardrop.solvers.backends.base import Outcome, Status, UnsupportedModelError
from wardrop.solvers.backends.translation.components import (
    only_objective,
    refuse_unhandled_components,
    scaling_factors,
    structure,
)
from wardrop.solvers.backends.translation.parameters import Parameters, Terms
from wardrop.solvers.backends.translation.splitting import (
    ONE,
    Affine,
    Parts,
    free_variables,
    is_constant,
    split,
    times,
)
from wardrop.solvers.deadline import within

_CONSTANT_ROW_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Numbers:
    """Minimise offset + linear x + x' hessian x / 2 with row_lower <= matrix x <= row_upper.

    The nonlinear remainder comes on top. All of it is scaled, and turned into a minimisation.
    """

    offset: float
    linear: Floats
    hessian: sparse.csr_array
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    start: Floats
    parameters: Floats
    variable_scale: Floats
    row_scale: Floats
    objective_scale: float

    def quadratic_objective(self, x: Floats) -> float:
        return float(self.offset + x @ (self.linear + self.hessian @ x / 2))


class _Rows:
    """Constraints' affine parts, and their bounds."""

    def __init__(self, parameters: Parameters) -> None:
        self.constraints: list[Any] = []
        self.terms, self._bounds = Terms(parameters), Terms(parameters)

    def add(self, constraint: Any, lower: Any, upper: Any) -> int:
        row = len(self.constraints)
        self.constraints.append(constraint)
        self._bounds.add(row, 0, times(ONE, -np.inf if lower is None else lower))
        self._bounds.add(row, 1, times(ONE, np.inf if upper is None else upper))
        return row

    def read(self, values: Floats, n: int) -> tuple[sparse.csr_array, Floats, Floats]:
        m = len(self.constraints)
        matrix, constants = self.terms.affine(values, (m, n))
        bounds = self._bounds.dense(values, (m, 2), finite=False)
        return matrix, bounds[:, 0] - constants, bounds[:, 1] - constants


class Program:
    def __init__(self, model: Any) -> None:
        refuse_unhandled_components(model)
        self.model = model
        self.parameters = Parameters()
        self.variables: list[Any] = []
        self.nonlinear_objective: Any = None
        self.nonlinear_rows: dict[int, Any] = {}
        self._column: dict[int, int] = {id(None): -1}
        self._rows, self._constant_rows = _Rows(self.parameters), _Rows(self.parameters)
        self.constraints = self._rows.constraints
        # The objective holds products weight * (left x) * (right x), one in each row of these.
        self._weights, self._left, self._right = (Terms(self.parameters) for _ in range(3))
        self._n_products = 0
        self._linear = Terms(self.parameters)
        self._structure = structure(model)
        self.objective = only_objective(model)
        if self.objective is not None:
            self._add_objective(split(self.objective.expr, quadratic=True))
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            self._add_constraint(constraint)

    @classmethod
    def of(cls, model: Any, last: "Program | None", seconds: float = np.inf) -> "Program":
        """The last translation if only parameters, bounds and values have changed since."""
        if last is not None and last.model is model:
            refuse_unhandled_components(model)
            now = structure(model)
            if len(now) == len(last._structure) and all(map(operator.is_, now, last._structure)):
                return last
        # The many small lists would set off collections that cost more than the translation.
        with PauseGC():
            return within(seconds, lambda: cls(model))

    def column(self, variable: Any) -> int:
        if id(variable) not in self._column:
            self._column[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._column[id(variable)]

    def _add_affine(self, terms: Terms, row: int, affine: Affine) -> None:
        for variable, coefficient in affine:
            terms.add(row, self.column(variable), coefficient)

    def _add_objective(self, parts: Parts) -> None:
        self._add_affine(self._linear, 0, parts.affine)
        self._n_products = len(parts.products)
        for row, (weight, left, right) in enumerate(parts.products):
            self._weights.add(row, 0, weight)
            self._add_affine(self._left, row, left)
            self._add_affine(self._right, row, right)
        if parts.nonlinear:
            self.nonlinear_objective = self._remainder(parts)

    def _add_constraint(self, constraint: Any) -> None:
        relation = constraint.expr
        if isinstance(relation, RangedExpression) and not all(map(is_constant, relation.args[::2])):
            raise UnsupportedModelError(
                f"{constraint.name} is a range with a variable at one end. Write two constraints."
            )
        lower, body, upper = constraint.to_bounded_expression()
        parts = split(body)
        varies = parts.nonlinear or any(variable is not None for variable, _ in parts.affine)
        rows = self._rows if varies else self._constant_rows
        row = rows.add(constraint, lower, upper)
        self._add_affine(rows.terms, row, parts.affine)
        if parts.nonlinear:
            self.nonlinear_rows[row] = self._remainder(parts)

    def _remainder(self, parts: Parts) -> Any:
        remainder = SumExpression(parts.nonlinear)
        for variable in free_variables(remainder):
            self.column(variable)
        return remainder

    def numbers(self) -> Numbers:
        """Read the parameters, bounds, starting values and scaling factors as they are now."""
        n, k = len(self.variables), self._n_products
        values = self.parameters.read()
        scale = scaling_factors(self.model, self.variables)
        row_scale = scaling_factors(self.model, self.constraints)
        weight = 1.0
        if self.objective is not None:
            weight = int(self.objective.sense) * scaling_factors(self.model, [self.objective])[0]
        lower, upper = _bounds(self.variables)
        start = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        matrix, row_lower, row_upper = self._rows.read(values, n)
        (left, left_constant), (right, right_constant) = (
            side.affine(values, (k, n)) for side in (self._left, self._right)
        )
        weights, left = self._weights.dense(values, (k, 1))[:, 0], left.T
        linear = self._linear.dense(values, (1, n + 1))[0]
        linear[:n] += left @ (weights * right_constant) + (weights * left_constant) @ right
        half = left @ _scaled(right, weights, np.ones(n))
        return Numbers(
            offset=weight * (linear[n] + (weights * left_constant) @ right_constant),
            linear=weight * linear[:n] / scale,
            hessian=_scaled(half.T + half, weight / scale, 1 / scale),
            matrix=_scaled(matrix, row_scale, 1 / scale),
            row_lower=row_lower * row_scale,
            row_upper=row_upper * row_scale,
            lower=lower * scale,
            upper=upper * scale,
            start=start * scale,
            parameters=values,
            variable_scale=scale,
            row_scale=row_scale,
            objective_scale=weight,
        )

    def decided_without_solver(self, numbers: Numbers) -> Outcome | None:
        """The outcome if bounds contradict each other or nothing is left to choose."""
        _, lower, upper = self._constant_rows.read(numbers.parameters, 0)
        checks = (
            (self._constant_rows.constraints, np.maximum(lower, -upper) > _CONSTANT_ROW_TOLERANCE),
            (self.variables, _is_empty(numbers.lower, numbers.upper)),
            (self.constraints, _is_empty(numbers.row_lower, numbers.row_upper)),
        )
        if broken := [items[i].name for items, bad in checks for i in np.flatnonzero(bad)]:
            return Outcome(
                Status.INFEASIBLE, f"The model is infeasible: nothing satisfies {listing(broken)}."
            )
        if not self.variables:
            solved = Outcome(Status.SOLVED, "No variable is free.", 0, numbers.offset)
            return self.accept(numbers, solved, np.zeros(0), (np.zeros(0), np.zeros(0)))
        return None

    def accept(
        self, numbers: Numbers, scaled: Outcome, x: Floats, duals: tuple[Floats, Floats] | None
    ) -> Outcome:
        """Put a solution of the scaled minimisation into the model, in the model's own units.

        `duals` are those of the rows and those of the variables' bounds.
        """
        by_row, by_variable, objective = {}, ComponentMap(), None
        if duals is not None:
            row_duals = duals[0] * numbers.row_scale / numbers.objective_scale
            reduced_costs = duals[1] * numbers.variable_scale / numbers.objective_scale
            by_row = dict(zip(self.constraints, row_duals.tolist(), strict=True))
            by_row.update(dict.fromkeys(self._constant_rows.constraints, 0.0))
            by_variable.update(zip(self.variables, reduced_costs.tolist(), strict=True))
        if self.objective is not None and scaled.objective is not None:
            objective = float(scaled.objective / numbers.objective_scale)
        before = [variable.value for variable in self.variables]
        try:
            self._load((x / numbers.variable_scale).tolist())
        except KeyboardInterrupt:
            self._load(before)
            raise
        return replace(scaled, objective=objective, duals=by_row, reduced_costs=by_variable)

    def _load(self, values: list[Any]) -> None:
        for variable, number in zip(self.variables, values, strict=True):
            variable.set_value(number, skip_validation=True)


def _bounds(variables: list[Any]) -> Floats:
    """Lower bounds in the first row and upper in the second, infinite where there is none."""
    bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds)


def _is_empty(lower: Floats, upper: Floats) -> Flags:
    return (lower > upper) | (lower == np.inf) | (upper == -np.inf)


def _scaled(matrix: sparse.csr_array, by_row: Floats, by_column: Floats) -> sparse.csr_array:
    matrix.data *= np.repeat(by_row, np.diff(matrix.indptr)) * by_column[matrix.indices]
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
