"""The Stackelberg alternation: least squares leads, and the drivers' route shares follow."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from wardrop.core.certificate import Check
from wardrop.core.run import NO_MUMPS_SCALING, Run, Tuning
from wardrop.data.arrays import Flags, Floats, largest
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.data.od_estimation.inputs import LeastSquaresInputs
from wardrop.data.od_estimation.program import Program
from wardrop.data.routes import Routes
from wardrop.models.indexed import values
from wardrop.solvers.od_estimation.calibration import Calibration
from wardrop.solvers.od_estimation.loading import Loading
from wardrop.solvers.od_estimation.posterior import Posterior
from wardrop.strategies.stackelberg import Round, stackelberg

TUNING: Tuning = {
    "Ipopt": [
        {"tol": 1e-11, "acceptable_tol": 1e-9, "mu_strategy": "adaptive", **NO_MUMPS_SCALING},
        {"tol": 1e-10},
    ]
}
_CALIBRATED, _MOST_CALIBRATIONS, _FEWEST_CALIBRATIONS, _COUNTS_IN_ALL = 1e-3, 20, 6, 12_000


@dataclass(frozen=True, eq=False)
class Response:
    loading: Loading
    routes: Routes | None = None
    """For one period, with their shares as flows."""
    link_minutes: Floats | None = None
    """For several, by interval and link."""


class Follower(Protocol):
    def on_empty_roads(self) -> Response: ...

    def respond(self, flows: Floats, last: Response, run: Run[Any]) -> Response:
        """It may return the last response, if that still holds."""

    def checks(self, flows: Floats, response: Response) -> list[Check]:
        """Whether that is how the drivers respond to these flows."""


@dataclass(frozen=True, eq=False)
class Estimate:
    flows: Floats
    response: Response | None = None
    """None for flows from elsewhere."""
    is_least_squares: bool = False
    """Whether the built-in program gave it, so that its intervals hold."""
    shares_were_held: bool = False


@dataclass(frozen=True, eq=False)
class Calibrated:
    """The noise levels and outliers, which depend on the case alone and hold for every answer."""

    program: Program
    is_outlier: Flags
    estimate: Estimate


@dataclass(eq=False)
class Estimation:
    evidence: Evidence
    follower: Follower
    _calibrated: Calibrated | None = None
    _posterior: tuple[Response, Posterior] | None = field(default=None, repr=False)

    def calibrated(self, run: Run[Any]) -> Calibrated:
        if self._calibrated is None:
            self._calibrated = self._calibrate(run)
            settled = self.alternate(self._calibrated.estimate, self.by_dual(run), run.again())
            self._calibrated = replace(self._calibrated, estimate=settled)
        return self._calibrated

    def _calibrate(self, run: Run[Any]) -> Calibrated:
        response = self.follower.on_empty_roads()
        rough = Calibration(self.evidence, response.loading).flows
        response = self.follower.respond(rough, response, run)
        calibration = Calibration(self.evidence, response.loading)
        rounds = _COUNTS_IN_ALL // len(self.evidence.counts)
        rounds = int(np.clip(rounds, _FEWEST_CALIBRATIONS, _MOST_CALIBRATIONS))

        def is_settled(last: Round[Response]) -> bool:
            run.progress("Learning the noise levels", last.number / (rounds + 2))
            return last.number > 2 and change_in(last) <= _CALIBRATED

        follow, lead = self._follow(response, run), lambda r: calibration.improve(r.loading)
        last = stackelberg(calibration.flows, follow, lead, is_settled, rounds, damped=False)[0]
        program = calibration.program(last.response.loading)
        return Calibrated(program, calibration.extra > 0, Estimate(last.decision, last.response))

    def _follow(self, first: Response, run: Run[Any]) -> Callable[[Floats], Response]:
        responses = [first]

        def follow(flows: Floats) -> Response:
            run.check_time()
            responses[0] = self.follower.respond(flows, responses[0], run)
            return responses[0]

        return follow

    def alternate(
        self, start: Estimate, lead: Callable[[Response], Floats], run: Run[Any]
    ) -> Estimate:
        """Until the shares that the leader assumed are the drivers' response to its flows."""
        assert start.response is not None
        follow, held = self._follow(start.response, run), [start.response]

        def is_settled(last: Round[Response]) -> bool:
            run.record(last.number, change_in(last))
            return all(check.passed for check in self.follower.checks(last.decision, last.response))

        last, settled = stackelberg(
            start.flows,
            lambda flows: held.pop() if held else follow(flows),
            lead,
            is_settled,
            run.options.max_rounds,
        )
        if not settled:
            run.stopped = (
                f"The alternation did not settle in {last.number} rounds; max_rounds allows more."
            )
        return Estimate(last.decision, last.response, is_least_squares=not run.is_changed)

    def program(self, response: Response, run: Run[Any]) -> Program:
        shares = self.evidence.counts.summation @ response.loading.within
        return replace(self.calibrated(run).program, shares=shares)

    def posterior(self, response: Response, run: Run[Any]) -> Posterior:
        program = self.program(response, run)
        if self._posterior is None or self._posterior[0] is not response:
            self._posterior = None  # Frees its memory first.
            self._posterior = response, Posterior(program)
        return self._posterior[1]

    def by_dual(self, run: Run[Any]) -> Callable[[Response], Floats]:
        return lambda response: self.posterior(response, run).optimum.flows

    def build(self, start: Estimate, run: Run[Any]) -> Any:
        assert start.response is not None
        program = self.program(start.response, run)
        return run.build(LeastSquaresInputs(self.evidence, program, start.flows))

    def response_to(self, flows: Floats, near: Estimate, run: Run[Any]) -> Response:
        """Route shares need not be unique, so those of a known answer serve if they can."""
        assert near.response is not None
        if all(check.passed for check in self.follower.checks(flows, near.response)):
            return near.response
        return self.follower.respond(flows, near.response, run)


def change_in(last: Round[Response]) -> float:
    size = np.maximum(last.assumed, last.assumed.mean())
    return largest((last.decision - last.assumed) / np.where(size > 0, size, 1.0))


def by_dual(inputs: Estimation, run: Run[Any]) -> Estimate:
    return inputs.alternate(inputs.calibrated(run).estimate, inputs.by_dual(run), run)


def by_model(inputs: Estimation, run: Run[Any]) -> Estimate:
    start, models = inputs.calibrated(run).estimate, list[Any]()

    def lead(response: Response) -> Floats:
        models[:] = [inputs.build(replace(start, response=response), run)]
        run.solve(models[0], TUNING)
        return values(models[0].od_flow).clip(0)

    estimate = inputs.alternate(start, lead, run)
    run.accept(models[0])
    return estimate
