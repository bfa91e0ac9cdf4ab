"""The leader: the splits that fit the counts best, with the route shares held fixed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from wardrop.core.released import takes_released_arguments
from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats
from wardrop.data.errors import InputError
from wardrop.data.estimation.observations import Observations
from wardrop.data.estimation.step import StepInputs
from wardrop.models.indexed import by_id, fill, values_at
from wardrop.models.scaling import scale
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.solvers.dynamic_od import multipliers
from wardrop.solvers.dynamic_od.recursion import LeastSquares
from wardrop.solvers.rounding import mended

Ascent: TypeAlias = Callable[[Floats, Floats], Iterator[multipliers.Iterate]]

_TUNING: Tuning = {
    "HiGHS": [{"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}, {}],
    "Ipopt": [{"tol": 1e-11, "mu_strategy": "adaptive"}, {}],
}
_INTERIOR = {"mu_strategy": "adaptive", "mu_min": 1e-24, "compl_inf_tol": 1e-22, "tol": 1e-10}
_AS_WRITTEN = {"bound_relax_factor": 0, "nlp_scaling_method": "none", "acceptable_iter": 0}
_PRECISE: Tuning = {
    "HiGHS": _TUNING["HiGHS"],
    "Ipopt": [_INTERIOR | _AS_WRITTEN | {"max_iter": 200}, *_TUNING["Ipopt"]],
}
_SCALED_CURVATURE = 1e3
_DUAL_TOLERANCE, _MOST_DUAL_STEPS = 1e-10, 20_000


@dataclass(frozen=True, eq=False)
class Reply:
    splits: Floats
    unnormalised: Floats | None = None
    """The optimum within the bounds alone, if the splits were scaled from that."""
    record: dict[str, int] = field(default_factory=dict)


def rule_of(options: DynamicOdOptions) -> LeastSquares:
    return LeastSquares(options.forgetting or 0.9, options.prior_weight, options.weighting)


class Leader:
    """A builder is called for each solve, unless its model only needs new Params."""

    def __init__(self, observations: Observations, run: Run[DynamicOdOptions]) -> None:
        self._observations, self._run, self._rule = observations, run, rule_of(run.options)
        build = run.formulation.build
        self._keeps_model = build is run.formulation.built_in.build or takes_released_arguments(
            build
        )
        self.is_changed, self.tuning = run.is_changed, _TUNING
        self.model: Any = None
        self._numbers, self.reply = np.zeros(0), Reply(observations.prior)

    def respond(self, step: StepInputs) -> Reply:
        equations, run = step._equations, self._run
        numbers = np.r_[equations.information.ravel(), equations.evidence, step._number]
        if not np.array_equal(numbers, self._numbers):
            run.solve(self.build(step), self.tuning)
            splits = values_at(self.model.split, step.pairs)
            if not run.is_changed:
                pairs = self._observations.pairs
                splits = mended(splits, pairs.origin_number, np.ones(len(pairs.origins)))
            self._numbers, self.reply = numbers, Reply(splits)
        return self.reply

    def respond_near(self, step: StepInputs, splits: Floats, weight: float) -> Reply:
        """With a proximal term in the objective, which is gone afterwards."""
        model, self._numbers = self.build(step), np.zeros(0)
        distance = sum((model.split[w] - b) ** 2 for w, b in by_id(splits, step.pairs).items())
        goals = [(goal, goal.expr) for goal in model.component_data_objects(pyo.Objective, True)]
        try:
            for goal, written in goals:
                goal.expr = written + int(goal.sense) * weight * distance
            self._run.solve(model, self.tuning)
        finally:
            for goal, written in goals:
                goal.expr = written
        self.reply = Reply(values_at(model.split, step.pairs))
        return self.reply

    def become_precise(self) -> bool:
        """False if it already is. Faded counts have weights below a solver's usual tolerances."""
        if self.tuning is _PRECISE or not self.is_changed:
            return False
        if not self._run.solver_is_users:
            self._run.solver = "ipopt"
        self.tuning, self._numbers = _PRECISE, np.zeros(0)
        return True

    def objective(self) -> float:
        goals = self.model.component_data_objects(pyo.Objective, active=True)
        return sum(pyo.value(goal) for goal in goals)

    def build(self, step: StepInputs) -> Any:
        if self.model is None or not self._keeps_model:
            self.model = self._run.build(step)
        if self._keeps_model:
            self._update(self.model, step)
        return self.model

    def _update(self, model: Any, step: StepInputs) -> None:
        equations = step._equations
        if not (hasattr(model, "information") and hasattr(model, "evidence")):
            raise InputError(
                f"The model {model.local_name!r} lacks information[pair, pair] or evidence[pair]. "
                "Give it these mutable Params, or let its builder take one argument, the step."
            )
        fill(model.information, equations.information)
        fill(model.evidence, equations.evidence)
        if hasattr(model, "squared_counts"):
            fill(model.squared_counts, equations.constant)
        size = self._rule.curvature(equations) / _SCALED_CURVATURE
        scale(model, size, *model.component_objects(pyo.Objective))


class DualLeader(Leader):
    """As published: multipliers hold the splits within 0 and 1, and then they are scaled."""

    def __init__(self, observations: Observations, run: Run[Any], ascent: Ascent) -> None:
        super().__init__(observations, run)
        self._ascent = ascent

    def respond(self, step: StepInputs) -> Reply:
        prior, origin = self._observations.prior, self._observations.pairs.origin_number
        equations = self._rule.with_prior(step._equations, prior)
        for steps, iterate in enumerate(self._ascent(equations.information, equations.evidence)):
            self._run.check_time()
            if iterate.residual <= _DUAL_TOLERANCE or steps == _MOST_DUAL_STEPS:
                break
        box = iterate.splits.clip(0, 1)
        splits = multipliers.normalised(box, origin, prior)
        self.reply = Reply(splits, box, {"multiplier_steps": steps})
        return self.reply
