"""One solve under way: what was asked for, the solvers and the clock, and what has happened."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeAlias, TypeVar

import pandas as pd

from wardrop.core.customization import Customization
from wardrop.core.options import Options
from wardrop.data.errors import InputError, SolveError
from wardrop.solvers.backends.base import Backend, Outcome, SolverInfo, Status
from wardrop.solvers.backends.factory import IPOPT_NAMES, backend

OptionsT = TypeVar("OptionsT", bound=Options)
InnerT = TypeVar("InnerT", bound=Options)
Tuning: TypeAlias = Mapping[Literal["HiGHS", "Ipopt"], Sequence[Mapping[str, Any]]]
"""By solver, the settings to try in turn."""
Progress: TypeAlias = Callable[[str, float], None]
"""Told what is being done, and what share of it is over."""

NO_MUMPS_SCALING = {"mumps_permuting_scaling": 0, "mumps_scaling": 0}
"""For Ipopt on a model that is already scaled, where MUMPS's own scaling only costs time."""
TIME_IS_UP = "The time limit was reached."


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
    _is_inner: bool = False
    _backends: dict[tuple[bool, str], Backend] = field(default_factory=dict)
    """By whether an inner run used it, and by name."""

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def out_of_time(self) -> bool:
        return time.perf_counter() >= self.deadline

    def solvers(self, *, inner: bool) -> list[SolverInfo]:
        """Those that were used for the main model, or else for the models that serve it."""
        used = (solver.info for (role, _), solver in self._backends.items() if role == inner)
        return list(dict.fromkeys(used))

    def progress(self, doing: str, share: float | None = None) -> None:
        self.share = self.share if share is None else share
        if self.show is not None:
            self.show(doing, self.share)

    def check_time(self) -> None:
        if self.out_of_time:
            raise SolveError(TIME_IS_UP)

    def record(self, iteration: int, gap: float, *, goal: float | None = None, **more: Any) -> None:
        """Add a row to the history. With a goal for the gap, show the digits gained so far."""
        self.history.append({"iteration": iteration, "seconds": self.seconds, "gap": gap, **more})
        if goal is not None:
            digits = math.log(min(max(gap, goal), 1.0)) if math.isfinite(gap) else 0.0
            self.progress(f"Iteration {iteration}, gap {gap:.1e}", digits / math.log(goal))

    def reason_to_stop(self, name: str, iteration: int, max_iterations: int) -> str:
        """Empty while an iterative method has time and iterations left."""
        if self.out_of_time:
            return TIME_IS_UP
        if iteration >= max_iterations:
            return f"{name} stopped after {iteration:,} iterations; max_iterations allows more."
        return ""

    def build(self, *arguments: Any, needs: Sequence[str]) -> Any:
        """The formulation's model. A user's may lack a part that it `needs`, as split[pair]."""
        model = self.formulation(*arguments)
        if lacking := [part for part in needs if not hasattr(model, part.partition("[")[0])]:
            raise InputError(
                f"The formulation's model lacks {' and '.join(lacking)}. Give it the parts of "
                f"{self.family}, under the same names."
            )
        return model

    def customized(self, model: Any, decisions: Any) -> Customization | None:
        """Apply the user's `customize`, if there is one, and note what it changes."""
        return None if self.customize is None else Customization(model, self.customize, decisions)

    def inner(
        self, options: InnerT, formulation: Callable[..., Any], solver: str = "ipopt"
    ) -> "Run[InnerT]":
        """A silent run on the same clock, for a model that serves the main one.

        The user's solver may be unable to take that model. Only their way to Ipopt carries over.
        """
        name = self.solver if solver == "ipopt" and self.solver in IPOPT_NAMES else solver
        shared: dict[str, Any] = {"deadline": self.deadline, "_backends": self._backends}
        return Run(options, formulation, name, _is_inner=True, **shared)

    def solve_auxiliary(self, model: Any, tuning: Tuning, solver: str = "ipopt") -> Outcome:
        """Solve one model in an inner run."""
        return self.inner(self.options, self.formulation, solver).solve(model, tuning)

    def solve(self, model: Any, tuning: Tuning) -> Outcome:
        """Solve the formulation's model with this run's solver and settings."""
        if (role := (self._is_inner, self.solver)) not in self._backends:
            self._backends[role] = backend(self.solver)
        solver, by_name = self._backends[role], {str(k): tries for k, tries in tuning.items()}
        for attempt in by_name.get(solver.info.name, [{}]):
            self.check_time()
            left = self.deadline - time.perf_counter()
            outcome = solver.solve(
                model,
                options={**attempt, **self.solver_options},
                time_limit=None if math.isinf(left) else left,
            )
            if outcome.solved:
                self.duals = Duals(model, outcome.duals)
                return outcome
            if outcome.status is Status.INTERRUPTED:
                raise KeyboardInterrupt
            if outcome.status is Status.TIME_LIMIT:
                raise SolveError(TIME_IS_UP)
        raise SolveError(f"{model.local_name}: {outcome.message}")
