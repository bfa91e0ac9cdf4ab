"""The strategy of `mpcc`: continuation in theta, and then in the barrier on the products.

With a barrier b, the sum of the products is least where each equals b. Left to lower the barrier
unaided, Ipopt loses that path and crawls. Newton steps then remove what the last barrier leaves,
and are kept only if they satisfy the model. Newton's method follows the path many times faster
than Ipopt, so its solution, where there is one, is the first start to be tried.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo

from wardrop.core.run import NO_MUMPS_SCALING, Run
from wardrop.data.arrays import largest
from wardrop.data.dynamic_assignment.schedule import PERTURBATION, Commute, Slices
from wardrop.data.errors import InputError, SolveError
from wardrop.models import reformulate
from wardrop.problems.elastic_due.options import ElasticOptions
from wardrop.problems.elastic_due.values import commute_in, part_of, set_part, slices_in, write
from wardrop.solvers.elastic_due import any_model, path
from wardrop.solvers.elastic_due.newton import Iterate
from wardrop.solvers.optimality.form import Form
from wardrop.strategies.continuation import continuation

_SETTINGS = {
    **NO_MUMPS_SCALING,
    "min_refinement_steps": 0,
    "max_iter": 100,
    # These are the multipliers where every product equals the barrier, as it does at the start.
    "bound_mult_init_method": "mu-based",
    "constr_mult_init_max": 0.0,
}
_BARRIERS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_NEXT_TO_NONE = 1e-9
"""The smoothing to start from where values should be a solution already."""
_POLISHABLE = 0.1
"""The most that polishing may move a time, in steps."""


def reporter(run: Run[ElasticOptions], stage: str = "newton") -> path.Report:
    def report(theta: float, error: float) -> None:
        run.check_time()
        run.record(len(run.history) + 1, error, theta=theta, stage=stage)
        run.progress(f"Theta {theta:.3g}, {stage}, residual {error:.0e}")

    return report


def solve(
    model: Any, commute: Commute, run: Run[ElasticOptions], start: Iterate | None = None
) -> None:
    """Leaves the answer in the model. An objective is minimised from an equilibrium."""
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    for goal in goals:
        goal.deactivate()
    try:
        _Path(model, commute, run).solve(start)
    finally:
        for goal in goals:
            goal.activate()
    if goals:
        run.solve(model)


def sharpen(model: Any, commute: Commute, run: Run[ElasticOptions]) -> None:
    """The model's values give way to a solution close by, if there is one."""
    _Path(model, commute, run).polish_by_model(_NEXT_TO_NONE)


class _Path:
    def __init__(self, model: Any, commute: Commute, run: Run[ElasticOptions]) -> None:
        for name in ("theta", "perturbation"):
            if not getattr(model.component(name), "mutable", False):
                raise InputError(f"The solve varies {name}. Make it a Param with mutable=True.")
        self._model, self._run, self._commute = model, run, commute_in(model, commute)
        set_part(model, "free_time_to_go", self._commute.free_time_to_go)
        own = pyo.value(model.perturbation)
        is_ours = own in (PERTURBATION, self._commute.perturbation(math.sqrt(_BARRIERS[-1])))
        self._least_perturbation = 0.0 if is_ours else own

    def solve(self, start: Iterate | None) -> None:
        """Newton's method knows the model's parameters, but no other change to it."""
        commute, run, theta = self._commute, self._run, self._commute.schedule.theta
        start = start or path.solve(commute, reporter(run))
        falling = [(theta, barrier) for barrier in _BARRIERS]
        rising = [(lower, _BARRIERS[0]) for lower in path.thetas(commute.schedule)[:-1]]
        ways = [(start, falling[-1:]), (start, falling)] if start.error <= path.ENOUGH else []
        failure = None
        for number, (first, stages) in enumerate([*ways, (None, rising + falling)]):
            try:
                self._follow(first, stages)
            except SolveError as error:
                run.check_time()
                failure = error
            else:
                failure = None
                if self._polish(start):
                    return
            if not number and ways and self._keep(start):
                run.notes.append(
                    f"{failure or 'The solver left a complementarity gap.'} The answer is that of "
                    "Newton's method, and satisfies the model."
                )
                run.solvers.main = None
                return
        if failure is not None:
            raise failure
        run.stopped = "The solver did not close the complementarity gap."

    def _perturb(self, smoothing: float) -> None:
        self._model.perturbation = max(
            self._commute.perturbation(smoothing), self._least_perturbation
        )

    def _follow(self, first: Iterate | None, stages: Sequence[tuple[float, float]]) -> None:
        """Through pairs of theta and barrier, from a solution or else from an empty network."""
        model, run = self._model, self._run
        start, last = Slices.empty(self._commute), None
        if first is not None:
            last = stages[0][1]
            start = path.smoothed(self._commute, reporter(run), first.slices, math.sqrt(last))

        def solve_at(stage: tuple[float, float]) -> None:
            nonlocal start, last
            (theta, barrier), tolerance = stage, math.sqrt(stage[1]) / 10
            settings = {"mu_target": barrier, "tol": tolerance, "constr_viol_tol": tolerance}
            settings["compl_inf_tol"] = barrier
            if last is not None:
                settings |= {"mu_init": last, "bound_push": last / 1e4}
                settings["slack_bound_push"] = last / 1e4
            if stage == stages[0] or theta != model.theta.value:
                write(model, self._commute.with_theta(theta), start, last or 0.0)
            model.theta = theta
            self._perturb(math.sqrt(barrier))
            outcome = run.solve(model, {"Ipopt": [_SETTINGS | settings]})
            reporter(run, "solver")(theta, (outcome.objective or 0.0) / (len(block.product) or 1))
            start, last = slices_in(model), barrier

        with self._as_products() as block:
            continuation(stages, solve_at)

    @contextmanager
    def _as_products(self) -> Iterator[Any]:
        block = reformulate.minimise_products(self._model)
        try:
            yield block
        finally:
            self._model.theta = self._commute.schedule.theta
            self._run.duals = self._run.duals.without(block)
            reformulate.restore(self._model)

    def _polish(self, solution: Iterate) -> bool:
        """By the built-in's equations, which are quicker, and else by the model's own."""
        commute, rough = self._commute, slices_in(self._model)

        def is_near(found: Iterate | None) -> bool:
            if found is None or found.error > path.ENOUGH:
                return False
            moved = largest((found.slices.time_to_go - rough.time_to_go)[:, commute.origins])
            return moved <= _POLISHABLE * commute.step

        found = solution if is_near(solution) else path.polish(commute, reporter(self._run), rough)
        if found is not None and is_near(found) and self._keep(found):
            return True
        return self.polish_by_model(math.sqrt(_BARRIERS[-1]))

    def _keep(self, found: Iterate) -> bool:
        model, commute = self._model, self._commute

        def put() -> None:
            self._perturb(found.smoothing)
            write(model, commute, found.slices)

        least = part_of(model, "least_advance")
        if least is not None and path.is_slowed(commute, found.slices):
            usual, least.value = least.value, 0.0
            if self._satisfies(put):
                return True
            least.value = usual
        return self._satisfies(put)

    def polish_by_model(self, smoothing: float) -> bool:
        def prepare(smoothing: float) -> None:
            self._run.check_time()
            self._perturb(smoothing)

        def steps() -> None:
            form = Form(self._model, reformulate.conditions_of(self._model), with_objective=False)
            any_model.sharpen(form, smoothing, prepare)

        return self._satisfies(steps)

    def _satisfies(self, put: Callable[[], None]) -> bool:
        before = self._model.perturbation.value
        if not (is_kept := self._run.polish(self._model, put)):
            self._model.perturbation = before
        return is_kept
