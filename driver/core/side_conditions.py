"""What a user's `customize` did to a model, and what that means for the certificate.

A certificate knows the plain problem. It learns of added constraints through their multipliers,
which need not be trusted: any with the right signs give a valid bound, and poor ones a wide gap.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad

from wardrop.core.certificate import Check
from wardrop.data.arrays import Floats, Ints
from wardrop.data.errors import InputError

_TOLERANCE = 1e-6
_ALMOST_ZERO = 1e-30


@dataclass(frozen=True)
class SideConditions:
    """The additions, linearised at a solution. Arrays go by decision variable."""

    gradient: Floats | None
    """Of the objective as a minimisation, if `customize` changed it."""
    price: Floats
    """What the constraints add to that gradient."""
    slackness: float
    """Multipliers times unused room, in the objective's units: a part of the optimality gap."""
    violation: float
    most_violated: str
    stationarity: float
    """How far the user's own variables are from their best, relative to the forces on them."""
    is_convex: bool

    def slope(self, plain: Floats) -> Floats:
        """The gradient of the Lagrangian, from that of the plain objective."""
        return (plain if self.gradient is None else self.gradient) + self.price


def side_checks(sides: Sequence[SideConditions]) -> list[Check]:
    if not sides:
        return []
    return [
        Check.of_worst(
            "added_constraints",
            np.array([side.violation for side in sides]),
            _TOLERANCE,
            "The largest relative violation of a constraint that customize added",
            lambda worst: sides[worst].most_violated,
        ),
        Check.of_worst(
            "added_variables",
            np.array([side.stationarity for side in sides]),
            _TOLERANCE,
            "How far a variable that customize added is from stationary",
            lambda _: "",
        ),
    ]


class Customization:
    """Applies `customize`. The answer is read from the `decisions`, an indexed variable."""

    def __init__(self, model: Any, customize: Callable[[Any], object], decisions: Any) -> None:
        self._decisions = list(decisions.values())
        bounds = {index: variable.bounds for index, variable in decisions.items()}
        variables = ComponentSet(model.component_data_objects(pyo.Var))
        rows = {row: row.expr for row in model.component_data_objects(pyo.Constraint)}
        goal = _goal(model)
        customize(model)
        _turn_bounds_into_constraints(model, decisions, bounds)
        self.constraints = [
            row
            for row in model.component_data_objects(pyo.Constraint, active=True)
            if rows.get(row) is not row.expr
        ]
        self._goal = _goal(model)
        self.changed_objective = any(a is not b for a, b in zip(goal, self._goal, strict=True))
        self._added = [v for v in model.component_data_objects(pyo.Var) if v not in variables]
        self._inner = variables - ComponentSet(self._decisions)
        self._column = ComponentMap(
            (variable, column) for column, variable in enumerate(self._decisions + self._added)
        )

    def constrained(self) -> Ints:
        """The positions of the decision variables that the added constraints mention."""
        mentioned = (v for row in self.constraints for v in identify_variables(row.body))
        columns = np.unique([self._column.get(v, -1) for v in mentioned]).astype(np.int64)
        return columns[(columns >= 0) & (columns < len(self._decisions))]

    def at(self, solution: Floats, duals: Mapping[Any, float]) -> SideConditions:
        """The conditions where the decision variables take these values."""
        for variable, number in zip(self._decisions, solution.tolist(), strict=True):
            # Pyomo will not differentiate abs() or a root at exactly 0.
            variable.set_value(number or _ALMOST_ZERO, skip_validation=True)
        objective, sense = self._goal
        gradient, price = np.zeros((2, len(self._column)))
        if self.changed_objective:
            columns, slopes = self._slopes(objective)
            gradient[columns] = int(sense) * slopes
        forces, slackness, violations = np.abs(gradient), 0.0, []
        for row in self.constraints:
            body = pyo.value(row.body)
            size = max(1.0, abs(row.lb or 0.0), abs(row.ub or 0.0))
            violations.append(max(-row.slack(), 0.0) / size)
            multiplier = int(sense) * duals.get(row, 0.0)
            bound = row.lb if multiplier > 0 else row.ub
            if bound is None or any(v in self._inner for v in identify_variables(row.body)):
                continue
            columns, slopes = self._slopes(row.body)
            price[columns] -= multiplier * slopes
            forces[columns] += np.abs(multiplier * slopes)
            slackness += abs(multiplier * (body - bound))
        n, worst = len(self._decisions), int(np.argmax([*violations, 0.0]))
        return SideConditions(
            gradient=gradient[:n] if self.changed_objective else None,
            price=price[:n],
            slackness=slackness,
            violation=[*violations, 0.0][worst],
            most_violated=self.constraints[worst].name if violations else "",
            stationarity=self._stationarity(((gradient + price) / np.maximum(forces, 1.0))[n:]),
            is_convex=not self.changed_objective
            and all(row.body.polynomial_degree() in (0, 1) for row in self.constraints),
        )

    def _slopes(self, expression: Any) -> tuple[Ints, Floats]:
        variables = list(identify_variables(expression, include_fixed=False))
        try:
            slopes = reverse_ad(expression) if variables else {}
        except (DifferentiationException, ArithmeticError) as error:
            raise InputError(
                f"What customize added cannot be certified ({error}). Use smooth functions."
            ) from None
        known = [variable for variable in variables if variable in self._column]
        # A term in the formulation's inner variables is beyond the certificate: NaN fails it.
        spoiler = 0.0 if len(known) == len(variables) else np.nan
        columns = np.array([self._column[variable] for variable in known], dtype=np.int64)
        return columns, np.array([slopes[variable] for variable in known], dtype=float) + spoiler

    def _stationarity(self, pull: Floats) -> float:
        moves = [0.0]
        for variable, slope in zip(self._added, pull.tolist(), strict=True):
            if slope and not variable.fixed:
                bound = variable.lb if slope > 0 else variable.ub
                room = np.inf if bound is None else abs(variable.value - bound)
                moves.append(float(np.minimum(abs(slope), room)))
        return float(np.max(moves))


def _goal(model: Any) -> tuple[Any, Any]:
    objective = next(model.component_data_objects(pyo.Objective, active=True), None)
    return (None, pyo.minimize) if objective is None else (objective.expr, objective.sense)


def _turn_bounds_into_constraints(model: Any, decisions: Any, before: Mapping[Any, Any]) -> None:
    """So that a bound, or a fixed value, has a multiplier like any other constraint."""
    rows = {}
    for index, variable in decisions.items():
        if variable.fixed:
            variable.unfix()
            rows[index] = variable == variable.value
        elif variable.bounds != before[index]:
            low, high = (
                None if new == old else new
                for new, old in zip(variable.bounds, before[index], strict=True)
            )
            if low is not None or high is not None:
                rows[index] = (low, variable, high)
        variable.bounds = before[index]
    if rows:
        bounds = pyo.Constraint(list(rows), rule=rows, doc="The bounds that customize set")
        model.add_component(f"{decisions.local_name}_bounds", bounds)
