"""The leader: the splits that fit the counts best, with the route shares held fixed."""

from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo

from wardrop.core.run import Run, Tuning
from wardrop.core.side_conditions import SideConditions
from wardrop.data.arrays import Floats, largest
from wardrop.data.estimation.observations import Observations
from wardrop.models.indexed import fill, values
from wardrop.models.scaling import scale
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.problems.dynamic_od.recursive.recursion import NormalEquations
from wardrop.solvers.dynamic_od import multipliers

_TUNING: Tuning = {
    "HiGHS": [{"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}, {}],
    "Ipopt": [{"tol": 1e-11, "mu_strategy": "adaptive"}, {}],
}
_SCALED_CURVATURE = 1e3
_ROUNDING = 1e-7
DUAL_METHODS = {"multiplier": multipliers.matsumoto, "bell": multipliers.bell}
_DUAL_TOLERANCE, _MOST_DUAL_STEPS = 1e-10, 20_000


@dataclass(frozen=True, eq=False)
class Reply:
    splits: Floats
    side: SideConditions | None = None
    unnormalised: Floats | None = None
    """The optimum within the bounds alone, if the splits were scaled from that."""
    record: dict[str, int] = field(default_factory=dict)


class DualLeader:
    """As published: multipliers hold the splits within 0 and 1, and then they are scaled."""

    def __init__(self, observations: Observations, run: Run[DynamicOdOptions]) -> None:
        self._observations, self._run = observations, run

    def respond(self, equations: NormalEquations) -> Reply:
        run, prior = self._run, self._observations.prior
        iterates = DUAL_METHODS[run.method](
            equations.information + run.options.prior_weight * np.eye(len(prior)),
            equations.evidence + run.options.prior_weight * prior,
        )
        for steps, iterate in enumerate(iterates):
            run.check_time()
            if iterate.residual <= _DUAL_TOLERANCE or steps == _MOST_DUAL_STEPS:
                break
        box, origin = iterate.splits.clip(0, 1), self._observations.pairs.origin_number
        splits = multipliers.normalised(box, origin, prior)
        return Reply(splits, unnormalised=box, record={"multiplier_steps": steps})


class Leader:
    """One model serves every solve: only its parameters change."""

    def __init__(self, observations: Observations, run: Run[DynamicOdOptions]) -> None:
        self._observations, self._run = observations, run
        parts = ("split[pair]", "information[pair, pair]", "evidence[pair]")
        self.model = model = run.build(observations, run.options.prior_weight, needs=parts)
        self._customization = run.customized(model, model.split)
        self._numbers = np.zeros(0)
        self._answer = Reply(observations.prior)

    def respond(self, equations: NormalEquations) -> Reply:
        numbers = np.r_[equations.information.ravel(), equations.evidence]
        if not np.array_equal(numbers, self._numbers):
            fill(self.model.information, equations.information)
            fill(self.model.evidence, equations.evidence)
            size = equations.curvature(self._run.options) / _SCALED_CURVATURE
            scale(self.model, size, *self.model.component_objects(pyo.Objective))
            duals = self._run.solve(self.model, _TUNING).duals
            splits = self._mended(values(self.model.split))
            side = None if self._customization is None else self._customization.at(splits, duals)
            self._numbers, self._answer = numbers, Reply(splits, side)
        return self._answer

    def _mended(self, splits: Floats) -> Floats:
        """The solver's rounding is mended. Anything larger is left for the certificate to find."""
        observations, kept = self._observations, np.maximum(splits, 0.0)
        total = observations.by_origin(kept)[observations.pairs.origin_number]
        return kept / total if largest(np.r_[total - 1, kept - splits]) <= _ROUNDING else splits
