"""A Pyomo model as sparse matrices and a nonlinear remainder, translated once and re-read often."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from wardrop.data.arrays import Floats
from wardrop.data.errors import listing
from wardrop.solvers.backends.base import Outcome, Status, UnsupportedModelError
from wardrop.solvers.backends.parameters import Parameters, Terms

_HANDLED = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_TRANSFORMATIONS = {
    "Complementarity": "mpec.simple_nonlinear",
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
}
_CONSTANT_ROW_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Numbers:
    """Minimise offset + linear x + x' hessian x / 2 with row_lower <= matrix x <= row_upper.

    The nonlinear remainder comes on top. All of it is scaled, and turned into a minimisation.
    """

    offset: float
    linear: Floats
    hessian: sparse.coo_array
    matrix: sparse.coo_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    start: Floats
    parameters: Floats
    variable_scale: Floats
    row_scale: Floats
    objective_scale: float


class Program:
    def __init__(self, model: Any) -> None:
        _refuse_unhandled_components(model)
        self.model = model
        self.parameters = Parameters()
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        self.nonlinear_objective: Any = None
        self.nonlinear_rows: dict[int, Any] = {}
        self._column: dict[int, int] = {}
        self._constant_rows: list[Any] = []
        self._row_bounds: list[tuple[Any, Any]] = []
        self._matrix, self._row_offsets, self._linear, self._quadratic, self._offset = (
            Terms(self.parameters) for _ in range(5)
        )
        self._structure = _structure(model)
        self.objective = _only_objective(model)
        if self.objective is not None:
            self._add_objective(self.objective.expr)
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            self._add_constraint(constraint)

    @classmethod
    def of(cls, model: Any, last: "Program | None") -> "Program":
        """The last translation if only parameters, bounds and values have changed since."""
        if last is not None and last.model is model:
            _refuse_unhandled_components(model)
            now = _structure(model)
            if len(now) == len(last._structure) and all(
                new is old for new, old in zip(now, last._structure, strict=True)
            ):
                return last
        return cls(model)

    def column(self, variable: Any) -> int:
        if id(variable) not in self._column:
            self._column[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._column[id(variable)]

    def _add_objective(self, expression: Any) -> None:
        parts = generate_standard_repn(expression, compute_values=False, quadratic=True)
        self._offset.add(0, 0, parts.constant)
        for variable, coefficient in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            self._linear.add(0, self.column(variable), coefficient)
        for (one, other), coefficient in zip(
            parts.quadratic_vars, parts.quadratic_coefs, strict=True
        ):
            self._quadratic.add(self.column(one), self.column(other), coefficient)
        self.nonlinear_objective = self._remainder(parts)

    def _add_constraint(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression()
        parts = generate_standard_repn(body, compute_values=False, quadratic=False)
        remainder = self._remainder(parts)
        if not parts.linear_vars and (remainder is None or pyo.is_fixed(remainder)):
            self._constant_rows.append(constraint)
            return
        row = len(self.constraints)
        self.constraints.append(constraint)
        self._row_bounds.append((lower, upper))
        self._row_offsets.add(row, 0, parts.constant)
        for variable, coefficient in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            self._matrix.add(row, self.column(variable), coefficient)
        if remainder is not None:
            self.nonlinear_rows[row] = remainder

    def _remainder(self, parts: Any) -> Any:
        if parts.nonlinear_expr is not None:
            for variable in identify_variables(parts.nonlinear_expr, include_fixed=False):
                self.column(variable)
        return parts.nonlinear_expr

    def numbers(self) -> Numbers:
        """Read the parameters, bounds, starting values and scaling factors as they are now."""
        n, m = len(self.variables), len(self.constraints)
        values = self.parameters.read()
        scale, row_scale = self._scaling(self.variables), self._scaling(self.constraints)
        sense = 1 if self.objective is None else int(self.objective.sense)
        weight = sense * self._scaling([self.objective])[0]
        lower, upper = _bounds([variable.bounds for variable in self.variables])
        row_bounds = _bounds([tuple(map(_bound_value, pair)) for pair in self._row_bounds])
        row_bounds -= self._row_offsets.matrix(values, (m, 1)).toarray()[:, 0]
        start = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        matrix = self._matrix.matrix(values, (m, n))
        matrix.data *= row_scale[matrix.row] / scale[matrix.col]
        half = self._quadratic.matrix(values, (n, n))
        entries = weight * half.data / (scale[half.row] * scale[half.col])
        mirrored = (np.r_[half.row, half.col], np.r_[half.col, half.row])
        return Numbers(
            offset=weight * self._offset.matrix(values, (1, 1)).sum(),
            linear=weight * self._linear.matrix(values, (1, n)).toarray()[0] / scale,
            hessian=sparse.coo_array((np.tile(entries, 2), mirrored), shape=(n, n)),
            matrix=matrix,
            row_lower=row_bounds[0] * row_scale,
            row_upper=row_bounds[1] * row_scale,
            lower=lower * scale,
            upper=upper * scale,
            start=start * scale,
            parameters=values,
            variable_scale=scale,
            row_scale=row_scale,
            objective_scale=weight,
        )

    def _scaling(self, components: list[Any]) -> Floats:
        """From Pyomo's `scaling_factor` suffix, set on a component or on the family it is in."""
        factors = self.model.component("scaling_factor")
        if not isinstance(factors, pyo.Suffix) or not factors.active:
            return np.ones(len(components))
        scale = np.array(
            [
                1.0
                if item is None
                else factors.get(item, factors.get(item.parent_component(), 1.0))
                for item in components
            ],
            dtype=float,
        )
        if not (np.isfinite(scale) & (scale > 0)).all():
            raise UnsupportedModelError("Every scaling_factor must be a finite number above 0.")
        return scale

    def decided_without_solver(self, numbers: Numbers) -> Outcome | None:
        """The outcome if bounds contradict each other or nothing is left to choose."""
        broken = [
            *(row for row in self._constant_rows if row.slack() < -_CONSTANT_ROW_TOLERANCE),
            *(self.variables[i] for i in np.flatnonzero(numbers.lower > numbers.upper)),
            *(self.constraints[i] for i in np.flatnonzero(numbers.row_lower > numbers.row_upper)),
        ]
        if broken:
            names = listing(item.name for item in broken)
            return Outcome(
                Status.INFEASIBLE, f"The model is infeasible: nothing satisfies {names}."
            )
        if not self.variables:
            empty = np.zeros(0)
            return self.accept(numbers, empty, empty, empty, "No variable is free.", 0)
        return None

    def accept(
        self,
        numbers: Numbers,
        x: Floats,
        row_duals: Floats | None,
        reduced_costs: Floats | None,
        message: str,
        iterations: int,
    ) -> Outcome:
        """Put a solution of the scaled minimisation into the model, in the model's own units."""
        for variable, number in zip(
            self.variables, (x / numbers.variable_scale).tolist(), strict=True
        ):
            variable.set_value(number, skip_validation=True)
        duals, costs = {}, ComponentMap()
        if row_duals is not None and reduced_costs is not None:
            row_duals = row_duals * numbers.row_scale / numbers.objective_scale
            reduced_costs = reduced_costs * numbers.variable_scale / numbers.objective_scale
            duals = dict(zip(self.constraints, row_duals.tolist(), strict=True))
            duals.update(dict.fromkeys(self._constant_rows, 0.0))
            costs.update(zip(self.variables, reduced_costs.tolist(), strict=True))
        objective = None if self.objective is None else pyo.value(self.objective, exception=False)
        return Outcome(Status.SOLVED, message, iterations, objective, duals, costs)


def _bound_value(bound: Any) -> float | None:
    return None if bound is None else pyo.value(bound)


def _bounds(pairs: list[Any]) -> Floats:
    """Lower bounds in the first row and upper in the second, infinite where there is none."""
    bounds = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds)


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = listing(objective.name for objective in objectives)
        raise UnsupportedModelError(
            f"The objectives {names} are all active. Deactivate all but one."
        )
    return objectives[0] if objectives else None


def _refuse_unhandled_components(model: Any) -> None:
    for kind in model.collect_ctypes(active=True):
        if kind in _HANDLED or not issubclass(kind, ActiveComponent):
            continue
        for component in model.component_data_objects(kind, active=True):
            transformation = _TRANSFORMATIONS.get(kind.__name__)
            mend = (
                f"Apply TransformationFactory({transformation!r}) first."
                if transformation
                else "Reformulate it as ordinary constraints."
            )
            raise UnsupportedModelError(
                f"{component.name} is a {kind.__name__}, which the solver would ignore. {mend}"
            )


def _structure(model: Any) -> list[Any]:
    """Objects that stay the very same for as long as a translation holds."""
    parts = [variable for variable in model.component_data_objects(pyo.Var) if variable.fixed]
    for kind in (pyo.Objective, pyo.Constraint, pyo.Expression):
        for component in model.component_data_objects(kind, active=True):
            parts += (component, component.expr)
    return parts
