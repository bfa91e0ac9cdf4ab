"""Step through time, alternating leader and follower in each interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wardrop.core.run import Run
from wardrop.core.side_conditions import SideConditions
from wardrop.data.arrays import Floats, largest
from wardrop.data.estimation.observations import Observations
from wardrop.problems.dynamic_od.lower_level import Follower, RouteChoice, disagreement
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.problems.dynamic_od.recursive.recursion import NormalEquations
from wardrop.problems.dynamic_od.recursive.response import Traffic
from wardrop.problems.dynamic_od.recursive.upper_level import DUAL_METHODS, DualLeader, Leader
from wardrop.problems.dynamic_od.time_loop import in_turn

MOST_DISAGREEMENT = 1e-4
MOST_CHANGE = 1e-4
PLAIN_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Step:
    """The estimate of one interval, as it ends."""

    splits: Floats
    flows: Floats
    choice: RouteChoice
    settled: bool = True
    side: SideConditions | None = None
    unnormalised: Floats | None = None


class Alternation:
    def __init__(
        self,
        observations: Observations,
        run: Run[DynamicOdOptions],
        serving: Run[DynamicOdOptions] | None = None,
    ) -> None:
        """`serving` solves the two levels, if the run itself is for another model."""
        self._observations, self._run, serving = observations, run, serving or run
        kind = DualLeader if serving.method in DUAL_METHODS else Leader
        self.leader, self._follower = kind(observations, serving), Follower(observations, serving)
        self._traffic = Traffic(observations)
        self._committed = NormalEquations.empty(len(observations.pairs))

    def through_time(self) -> list[Step]:
        steps: list[Step] = []

        def step(interval: int) -> None:
            last = steps[-1].splits if steps else self._observations.prior
            steps.append(self._settle(interval, last))

        in_turn(self._observations.timeline.labels.tolist(), step, self._run)
        return steps

    def last_model(self) -> Any:
        assert isinstance(self.leader, Leader)
        return self.leader.model

    def _settle(self, interval: int, last_splits: Floats) -> Step:
        observations, options = self._observations, self._run.options
        inflow, guess = observations.pair_inflow(interval), last_splits
        stride, last_move, rounds = 1.0, np.zeros_like(guess), 0
        while True:
            rounds += 1
            choice = self._follower.respond(interval, guess)
            response = self._traffic.response(interval, choice.shares, choice.link_minutes)
            # Every round starts from what earlier intervals committed, or counts would pile up.
            equations = self._committed.updated(response, observations.counts[interval], options)
            reply = self.leader.respond(equations.with_ties_broken(last_splits, options))
            splits, move = reply.splits, reply.splits - guess
            change = largest(inflow * move / np.maximum(inflow * splits, 1.0))
            settled = change <= MOST_CHANGE and (
                max(disagreement(observations, interval, splits, choice)) <= MOST_DISAGREEMENT / 2
            )
            if settled or rounds == options.max_rounds:
                break
            if rounds >= PLAIN_ROUNDS:
                stride = secant_stride(stride, last_move, move)
            guess, last_move = guess + stride * move, move
        self._committed = equations
        label = observations.timeline.labels[interval]
        self._run.record(
            interval + 1, change, interval=label, rounds=rounds, settled=settled, **reply.record
        )
        return Step(splits, inflow * splits, choice, settled, reply.side, reply.unnormalised)


def secant_stride(stride: float, last_move: Floats, move: Floats) -> float:
    """Aitken's relaxation, which damps an alternation that swings between two answers."""
    difference = move - last_move
    if (shrinkage := -float(last_move @ difference)) <= 0:
        return min(2 * stride, 1.0)
    return min(stride * shrinkage / float(difference @ difference), 1.0)
