"""The sequence of programs: what each interval frees, fits and freezes."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats, Ints
from wardrop.data.estimation.ramp_inputs import RampInputs
from wardrop.solvers.dynamic_od.active_set import GroupedLeastSquares
from wardrop.solvers.ramp_od.expressway import Expressway, Passage
from wardrop.solvers.ramp_od.priors import Prior
from wardrop.solvers.ramp_od.stage import Stage

_LONGEST_MINUTES, _MOST_CELLS = 120, 100_000
"""A standstill must not hold the window open until the program exhausts the machine."""
_ROUNDING = 1e-9


class Recursion:
    """Before asking for the next stage, put the answer to this one into `flows[stage.routes]`."""

    def __init__(self, road: Expressway, prior: Prior, prior_weight: float, freeze: str) -> None:
        self._road, self._prior, self._prior_weight = road, prior, prior_weight
        self._freeze = freeze
        self.flows: Floats = road.observations.inflow[:, road.origin] * road.prior
        """By interval and route."""
        by_time = math.ceil(_LONGEST_MINUTES / road.observations.minutes)
        self.longest = max(min(by_time, _MOST_CELLS // len(road.place_origin)), 1)
        self.cut_short: list[int] = []
        """The intervals at which a flow was frozen for having been open that long."""

    def stages(self) -> Iterator[Stage]:
        passages: list[Passage] = []
        for interval in range(self._road.n_intervals):
            passage = self._road.passage(interval)
            frozen_before, is_cut_short = self._frozen_before(passage)
            self.cut_short += [interval] * is_cut_short
            since = frozen_before.min() if self._freeze == "window" else interval
            passages = [*(kept for kept in passages if kept.interval >= since), passage]
            stage = Stage(self._road, passages, frozen_before, self.flows)
            self._prior.learn(stage)
            yield stage

    def program(self, stage: Stage) -> GroupedLeastSquares:
        counts, *prior = self._prior.squares(stage)
        variance = np.r_[counts.variance, *(p.variance / self._prior_weight for p in prior)]
        matrix = sparse.vstack([part.matrix for part in (counts, *prior)])
        target = np.concatenate([part.target for part in (counts, *prior)])
        weight = variance**-0.5
        scaled = sparse.csc_array(sparse.diags_array(weight) @ matrix)
        return GroupedLeastSquares(scaled, weight * target, *stage.groups)

    def inputs(self, stage: Stage) -> RampInputs:
        return stage.inputs(self._prior.expected(stage), self._prior_weight)

    def final_before(self, stage: Stage) -> Ints:
        """By prefix, the first interval whose flow may change after this stage."""
        if (following := stage.interval + 1) == self._road.n_intervals:
            return np.full(len(stage.frozen_before), following)
        return self._frozen_before(self._road.passage(following))[0]

    def _frozen_before(self, passage: Passage) -> tuple[Ints, bool]:
        road, opens = self._road, passage.opens
        if self._freeze == "window":
            earliest = np.full(len(road.observations.pairs.origins), np.inf)
            np.minimum.at(earliest, road.place_origin, opens)
            opens = earliest[road.place_origin]
        opens = opens[: len(road.tree.parent)]
        begun, passed = np.ceil(opens - _ROUNDING), np.floor(opens + _ROUNDING)
        rule = begun if self._freeze == "first" else passed
        since = road.observations.timeline.stretch_start[passage.interval]
        frozen_before = np.maximum(rule.astype(np.int64), since)
        oldest = passage.interval - self.longest
        return np.maximum(frozen_before, oldest), bool(frozen_before.min() < oldest)
