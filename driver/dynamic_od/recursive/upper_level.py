"""The leader: the splits that fit the counts best, with the route shares held fixed."""

from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo

from wardrop.customization import Customization, SideConditions
from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import InputError
from wardrop.data.estimation.observations import Observations
from wardrop.dynamic_od.options import DynamicOdOptions
from wardrop.dynamic_od.recursive.recursion import NormalEquations
from wardrop.run import Run, Tuning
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
        self.model = model = run.formulation(observations, run.options.prior_weight)
        if not all(hasattr(model, name) for name in ("split", "information", "evidence")):
            raise InputError(
                f"The model {model.local_name!r} lacks a part that the recursion needs. Give it "
                "the variable split[pair], and mutable information[pair, pair] and evidence[pair]."
            )
        self._customization = (
            None if run.customize is None else Customization(model, run.customize, model.split)
        )
        if model.component("scaling_factor") is None:
            model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        self._parameters = [*model.information.values(), *model.evidence.values()]
        self._numbers = np.zeros(0)
        self._answer = Reply(observations.prior)

    def respond(self, equations: NormalEquations) -> Reply:
        numbers = np.r_[equations.information.ravel(), equations.evidence]
        if not np.array_equal(numbers, self._numbers):
            for parameter, number in zip(self._parameters, numbers.tolist(), strict=True):
                parameter.set_value(number)
            scale = _SCALED_CURVATURE / equations.curvature(self._run.options)
            for objective in self.model.component_data_objects(pyo.Objective):
                self.model.scaling_factor[objective] = scale
            duals = self._run.solve(self.model, _TUNING).duals
            splits = self._mended(np.array([split.value for split in self.model.split.values()]))
            side = None if self._customization is None else self._customization.at(splits, duals)
            self._numbers, self._answer = numbers, Reply(splits, side)
        return self._answer

    def _mended(self, splits: Floats) -> Floats:
        """The solver's rounding is mended. Anything larger is left for the certificate to find."""
        observations, kept = self._observations, np.maximum(splits, 0.0)
        total = observations.by_origin(kept)[observations.pairs.origin_number]
        return kept / total if largest(np.r_[total - 1, kept - splits]) <= _ROUNDING else splits
