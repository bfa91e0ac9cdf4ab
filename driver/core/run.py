"""One solve under way: what was asked for, the solvers and the clock, and what has happened."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeAlias, TypeVar

from wardrop.core.accepted import AcceptedModels
from wardrop.core.formulation import Formulation, name_of_part
from wardrop.core.options import Options
from wardrop.core.released import RENAMED, call_builder
from wardrop.core.solving import TIME_IS_UP, Duals, Solvers, reformulates_itself, solvers_for
from wardrop.core.solving import Tuning as Tuning
from wardrop.data.errors import SolveError
from wardrop.solvers.backends.base import Outcome, Status
from wardrop.solvers.backends.factory import IPOPT_NAMES
from wardrop.solvers.deadline import within

OptionsT = TypeVar("OptionsT", bound=Options)
InnerT = TypeVar("InnerT", bound=Options)
Progress: TypeAlias = Callable[[str, float], None]
"""Told what is being done, and what share of it is over."""
Decisions: TypeAlias = Mapping[str, Any]
"""By the name of a component, its members' values by index: a dict or a Series."""

NO_MUMPS_SCALING = {"mumps_permuting_scaling": 0, "mumps_scaling": 0}
"""For Ipopt on a model that is already scaled, where MUMPS's own scaling only costs time."""
NO_FORMULATION = Formulation(lambda _: None)
"""For a run that builds its models by itself."""


@dataclass
class Run(Generic[OptionsT]):
    """A strategy builds, solves and accepts its models through the run, and by no other way."""

    options: OptionsT
    formulation: Formulation = NO_FORMULATION
    solver: str = ""
    """The one that the user named, or else the one to prefer."""
    method: str = "exact"
    problem: str = ""
    solver_is_users: bool = False
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    customize: Callable[[Any], object] | None = None
    is_changed: bool = False
    """Whether the model may have another optimum than the built-in, and so certifies itself."""
    certifies_only: bool = False
    """Whether no objective and no tables will be asked for."""
    deadline: float = math.inf
    show: Progress | None = None

    started: float = field(default_factory=time.perf_counter)
    notes: list[str] = field(default_factory=list)
    history: list[dict[str, Any]] = field(default_factory=list)
    duals: Duals = field(default_factory=Duals)
    """Of the last model that was solved."""
    accepted: AcceptedModels = field(default_factory=AcceptedModels)
    solvers: Solvers = field(default_factory=Solvers)
    stopped: str = ""
    """Why the method ended short of its goal, if it did."""
    share: float = 0.0
    _is_inner: bool = False

    @property
    def is_built_in(self) -> bool:
        """Whether the model is ours alone: neither a user's formulation nor changed."""
        return not self.is_changed and self.formulation is self.formulation.built_in

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def out_of_time(self) -> bool:
        return time.perf_counter() >= self.deadline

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

    def build(self, inputs: Any) -> Any:
        """The formulation's model of these inputs, with the user's `customize` applied."""
        try:
            return within(self.deadline - time.perf_counter(), lambda: self._build(inputs))
        except TimeoutError:
            raise SolveError(TIME_IS_UP) from None

    def _build(self, inputs: Any) -> Any:
        from pyomo.common.gc_manager import PauseGC

        # A model's many small objects would set off one collection after another.
        with PauseGC():
            model = call_builder(self.formulation.build, inputs)
        if self.is_built_in:
            return model
        self.take_in(model)
        if self.customize is not None:
            from wardrop.core.customization import customize_model

            first = next(iter(self.formulation.decisions), "")
            customize_model(model, self.customize, model.component(name_of_part(first)))
            self.formulation._check_parts(model)
        return model

    def take_in(self, model: Any) -> None:
        """For a model that a user wrote, or is about to get."""
        from wardrop.core.customization import share

        if hasattr(model, "ctype"):
            share(model, RENAMED.get(self.problem, {}))
        self.formulation._check_parts(model)

    def solve(self, model: Any, tuning: Tuning | None = None, *, fall_back: bool = True) -> Outcome:
        """Solve any model, or raise SolveError. Unless the user chose, the solver follows it.

        Without `fall_back`, a solver that gives up is not followed by the other.
        """
        from wardrop.models.absolute_values import split_absolute_values
        from wardrop.models.reformulate import has_conditions
        from wardrop.strategies.continuation import penalise_products

        if has_conditions(model) and not reformulates_itself(self.solver):
            penalise_products(model, self, tuning or {})
            return Outcome(Status.SOLVED, "", duals=self.duals.by_constraint)
        if self.is_built_in:
            return self._solve(model, tuning, fall_back)
        with split_absolute_values(model) as block:
            outcome = self._solve(model, tuning, fall_back)
            if block is not None:
                self.duals = self.duals.without(block)
        return outcome

    def _solve(self, model: Any, tuning: Tuning | None, fall_back: bool) -> Outcome:
        names = [self.solver]
        if not self.solver_is_users:
            names = solvers_for(model, self.solver, is_built_in=self.is_built_in)
        outcome = self.solvers.solve(
            model,
            names if fall_back or not self.is_built_in else names[:1],
            tuning,
            self.solver_options,
            self.deadline,
            is_main=not self._is_inner,
        )
        self.duals = Duals(model, outcome.duals, outcome.reduced_costs)
        return outcome

    def accept(self, model: Any, place: str = "", *, polished: bool = False) -> None:
        """The values that the model holds are the answer, or its part at `place`.

        A changed model is certified here. Any other must at least be satisfied, if it is a user's
        or if its values were `polished` outside it.
        """
        if self.is_changed:
            self.duals = self.accepted.certify(model, self.duals, place)
        elif polished or not self.is_built_in:
            self.accepted.check_feasibility(model, place)

    def polish(self, model: Any, write: Callable[[], object]) -> bool:
        """Keep the values that `write` puts into the model if they satisfy it; else undo them."""
        import pyomo.environ as pyo

        from wardrop.core.model_certificate import feasibility_check

        before = [(x, x.value) for x in model.component_data_objects(pyo.Var)]
        write()
        if feasibility_check(model).passed:
            return True
        for variable, number in before:
            variable.set_value(number, skip_validation=True)
        return False

    def score(
        self, model: Any, decisions: Decisions, tuning: Tuning | None = None, place: str = ""
    ) -> float | None:
        """Hold the decisions at these values, solve for the rest, and return the objective.

        Values that the model forbids are scored at the nearest that it allows.
        """
        from wardrop.core.scoring import solve_for_the_rest

        distance, objective = solve_for_the_rest(model, decisions, self, tuning)
        if self.is_changed:
            self.accepted.add_check(distance, place)
            self.accept(model, place)
        return objective

    def inner(
        self, options: InnerT, formulation: Formulation = NO_FORMULATION, solver: str = "ipopt"
    ) -> "Run[InnerT]":
        """A silent run on the same clock, for a model that serves the main one.

        The user's solver may be unable to take that model. Only their way to Ipopt carries over.
        """
        name = self.solver if solver == "ipopt" and self.solver in IPOPT_NAMES else solver
        shared: dict[str, Any] = {"deadline": self.deadline, "solvers": self.solvers}
        return Run(options, formulation, name, _is_inner=True, **shared)

    def solve_auxiliary(self, model: Any, tuning: Tuning, solver: str = "ipopt") -> Outcome:
        """Solve one model in an inner run."""
        return self.inner(self.options, solver=solver).solve(model, tuning)

    def again(self, **changes: Any) -> "Run[OptionsT]":
        """A run like this one, in which nothing has happened yet."""
        fresh = {"notes": [], "history": [], "duals": Duals(), "accepted": AcceptedModels()}
        return replace(self, **{**fresh, "stopped": "", **changes})
