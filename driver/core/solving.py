"""Handing a model to a solver that can take it, and to the other if that one gives up."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import pandas as pd

from wardrop.data.errors import SolveError
from wardrop.solvers.backends.base import (
    Backend,
    Outcome,
    SolverInfo,
    Status,
    UnsupportedModelError,
)
from wardrop.solvers.backends.factory import backend

Tuning: TypeAlias = Mapping[Literal["HiGHS", "Ipopt"], Sequence[Mapping[str, Any]]]
"""By solver, the settings to try in turn."""

TIME_IS_UP = "The time limit was reached."
_TIGHT: Tuning = {
    "Ipopt": [{"tol": 1e-11, "acceptable_tol": 1e-9, "max_iter": 1000}, {}],
    "HiGHS": [{"mip_rel_gap": 1e-9}],
}


@dataclass(frozen=True)
class Duals:
    model: Any = None
    """Held because its constraints cannot be named once it is gone."""
    by_constraint: Mapping[Any, float] = field(default_factory=dict)
    by_variable: Mapping[Any, float] = field(default_factory=dict)

    def without(self, block: Any) -> "Duals":
        kept = {row: y for row, y in self.by_constraint.items() if row.parent_block() is not block}
        return Duals(self.model, kept, self.by_variable)

    def by_name(self) -> dict[str, pd.Series | float]:
        """A Series for an indexed constraint, and a number for a single one."""
        families: dict[Any, dict[Any, float]] = {}
        for constraint, dual in self.by_constraint.items():
            families.setdefault(constraint.parent_component(), {})[constraint.index()] = dual
        named = {
            family.name: pd.Series(duals, name="dual") if family.is_indexed() else duals[None]
            for family, duals in families.items()
            if family is not None
        }
        others = getattr(self.model, "_other_names", {})
        return named | {other: named[own] for other, own in others.items() if own in named}


@dataclass
class Solvers:
    """The back ends of one run, each of which keeps its translation of the last model."""

    main: SolverInfo | None = None
    """The one that last solved the formulation's own model."""
    auxiliary: dict[SolverInfo, None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    _backends: dict[tuple[bool, str], Backend] = field(default_factory=dict)

    def solve(
        self,
        model: Any,
        names: Sequence[str],
        tuning: Tuning | None,
        options: Mapping[str, Any],
        deadline: float,
        *,
        is_main: bool,
    ) -> Outcome:
        """By the first of the solvers that takes the model and comes to a conclusion."""
        refusal, failure = None, ""
        for name in names:
            if (is_main, name) not in self._backends:
                self._backends[is_main, name] = backend(name)
            solver = self._backends[is_main, name]
            try:
                outcome = _attempts(solver, model, tuning or _TIGHT, options, deadline)
            except UnsupportedModelError as error:
                refusal = refusal or error
                continue
            if outcome.solved:
                if is_main:
                    self.main = solver.info
                else:
                    self.auxiliary[solver.info] = None
                if failure:
                    self.notes[f"{failure} {solver.info.name} solved it instead."] = None
                return outcome
            failure = failure or f"{model.local_name}: {outcome.message}"
            if options or outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED):
                break
        if failure or refusal is None:
            raise SolveError(failure)
        raise refusal


def solvers_for(model: Any, preferred: str, *, is_built_in: bool) -> list[str]:
    """A linear model, or one with integer variables, goes to HiGHS first."""
    if not (is_built_in and preferred) and _suits_highs(model):
        preferred = "highs"
    return [preferred, "ipopt"] if preferred == "highs" else [preferred or "ipopt", "highs"]


def _suits_highs(model: Any) -> bool:
    import pyomo.environ as pyo

    if any(not (x.fixed or x.is_continuous()) for x in model.component_data_objects(pyo.Var)):
        return True
    goals = (goal.expr for goal in model.component_data_objects(pyo.Objective, active=True))
    rows = (row.body for row in model.component_data_objects(pyo.Constraint, active=True))
    return all(pyo.polynomial_degree(part) in (0, 1) for parts in (goals, rows) for part in parts)


def reformulates_itself(solver: str) -> bool:
    """Whether the solver is another's, and may take complementarity as it stands."""
    return solver.startswith(("mpec_", "path"))


def _attempts(
    solver: Backend, model: Any, tuning: Tuning, options: Mapping[str, Any], deadline: float
) -> Outcome:
    for settings in {str(name): tries for name, tries in tuning.items()}.get(
        solver.info.name, [{}]
    ):
        if (left := deadline - time.perf_counter()) <= 0:
            raise SolveError(TIME_IS_UP)
        limit = None if math.isinf(left) else left
        outcome = solver.solve(model, options={**settings, **options}, time_limit=limit)
        if outcome.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if outcome.status is Status.TIME_LIMIT:
            raise SolveError(TIME_IS_UP)
        if outcome.solved:
            break
    return outcome
