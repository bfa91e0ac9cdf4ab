"""One solve under way: what was asked for, the solvers and the clock, and what has happened."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeAlias, TypeVar

import pandas as pd

from wardrop.data.errors import SolveError
from wardrop.options import Options
from wardrop.solvers.backends.base import Backend, Outcome, SolverInfo, Status
from wardrop.solvers.backends.factory import backend

OptionsT = TypeVar("OptionsT", bound=Options)
InnerT = TypeVar("InnerT", bound=Options)
Tuning: TypeAlias = Mapping[str, Sequence[Mapping[str, Any]]]
"""By solver, the settings to try in turn."""
Progress: TypeAlias = Callable[[str, float], None]
"""Told what is being done, and what share of it is over."""

NO_MUMPS_SCALING = {"mumps_permuting_scaling": 0, "mumps_scaling": 0}
"""For Ipopt on a model that is already scaled, where MUMPS's own scaling only costs time."""
TIME_IS_UP = "The time limit was reached."
_IPOPT_ENGINES = ("cyipopt", "casadi")


@dataclass(frozen=True)
class Duals:
    model: Any = None
    """Held because its constraints cannot be named once it is gone."""
    by_constraint: Mapping[Any, float] = field(default_factory=dict)

    def by_name(self) -> dict[str, pd.Series | float]:
        """A Series for an indexed constraint, and a number for a single one."""
        families: dict[Any, dict[Any, float]] = {}
        for constraint, dual in self.by_constraint.items():
            families.setdefault(constraint.parent_component(), {})[constraint.index()] = dual
        return {
            family.name: pd.Series(duals, name="dual") if family.is_indexed() else duals[None]
            for family, duals in families.items()
        }


@dataclass
class Run(Generic[OptionsT]):
    options: OptionsT
    formulation: Callable[..., Any]
    solver: str
    method: str = "exact"
    family: str = ""
    """The built-in formulation in force, or the one whose contract a registered one follows."""
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    customize: Callable[[Any], object] | None = None
    deadline: float = math.inf
    show: Progress | None = None

    started: float = field(default_factory=time.perf_counter)
    notes: list[str] = field(default_factory=list)
    history: list[dict[str, Any]] = field(default_factory=list)
    duals: Duals = field(default_factory=Duals)
    """Of the last model that was solved."""
    stopped: str = ""
    """Why the method ended short of its goal, if it did."""
    share: float = 0.0
    _backends: dict[str, Backend] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def out_of_time(self) -> bool:
        return time.perf_counter() >= self.deadline

    @property
    def solvers(self) -> dict[str, SolverInfo]:
        """Those that were used, as `main` and `auxiliary`."""
        return {role: solver.info for role, solver in self._backends.items()}

    def progress(self, doing: str, share: float | None = None) -> None:
        self.share = self.share if share is None else share
        if self.show is not None:
            self.show(doing, self.share)

    def check_time(self) -> None:
        if self.out_of_time:
            raise SolveError(TIME_IS_UP)

    def inner(self, options: InnerT, formulation: Callable[..., Any]) -> "Run[InnerT]":
        """A silent run of another problem that serves this one, on the same clock and solvers."""
        return Run(
            options, formulation, self.solver, deadline=self.deadline, _backends=self._backends
        )

    def solve(self, model: Any, tuning: Tuning) -> Outcome:
        """Solve the formulation's model with the user's solver and settings."""
        outcome = self._solve("main", self.solver, model, tuning, self.solver_options)
        self.duals = Duals(model, outcome.duals)
        return outcome

    def solve_auxiliary(self, model: Any, tuning: Tuning) -> Outcome:
        """Solve a nonlinear model that serves the main one, whose solver may not be able to."""
        name = self.solver if self.solver in _IPOPT_ENGINES else "ipopt"
        return self._solve("auxiliary", name, model, tuning, {})

    def _solve(
        self, role: str, name: str, model: Any, tuning: Tuning, settings: Mapping[str, Any]
    ) -> Outcome:
        if role not in self._backends:
            self._backends[role] = backend(name)
        solver = self._backends[role]
        for attempt in tuning.get(solver.info.name, [{}]):
            self.check_time()
            left = self.deadline - time.perf_counter()
            outcome = solver.solve(
                model,
                options={**attempt, **settings},
                time_limit=None if math.isinf(left) else left,
            )
            if outcome.solved:
                return outcome
            if outcome.status is Status.INTERRUPTED:
                raise KeyboardInterrupt
            if outcome.status is Status.TIME_LIMIT:
                raise SolveError(TIME_IS_UP)
        raise SolveError(f"{model.local_name}: {outcome.message}")
