"""The sequence of programs: what each interval frees, fits and freezes."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from wardrop.core.run import Run
from wardrop.data.arrays import Floats, Ints
from wardrop.problems.ramp_od.expressway import Expressway, Passage
from wardrop.problems.ramp_od.options import RampOdOptions
from wardrop.problems.ramp_od.priors import Filtered, Prior, Smoothed
from wardrop.problems.ramp_od.stage import Stage
from wardrop.solvers.dynamic_od.active_set import GroupedLeastSquares

_LONGEST_MINUTES, _MOST_CELLS = 120, 100_000
"""A standstill must not hold the window open until the program exhausts the machine."""
_ROUNDING = 1e-9


class Recursion:
    """Before asking for the next stage, put the answer to this one into `flows[stage.routes]`."""

    def __init__(self, road: Expressway, run: Run[RampOdOptions]) -> None:
        self._road, self._options = road, run.options
        kind = Smoothed if run.family == "published" else Filtered
        self.prior: Prior = kind(road, run.options.forgetting)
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
            frozen_before = self._frozen_before(passage)
            since = frozen_before.min() if self._options.freeze == "window" else interval
            passages = [*(kept for kept in passages if kept.interval >= since), passage]
            stage = Stage(self._road, passages, frozen_before, self.flows)
            self.prior.learn(stage)
            yield stage

    def program(self, stage: Stage) -> GroupedLeastSquares:
        counts, *prior = self.prior.squares(stage)
        variance = np.r_[counts.variance, *(p.variance / self._options.prior_weight for p in prior)]
        matrix = sparse.vstack([part.matrix for part in (counts, *prior)])
        target = np.concatenate([part.target for part in (counts, *prior)])
        weight = variance**-0.5
        scaled = sparse.csc_array(sparse.diags_array(weight) @ matrix)
        return GroupedLeastSquares(scaled, weight * target, *stage.groups)

    def _frozen_before(self, passage: Passage) -> Ints:
        road, opens = self._road, passage.opens
        if self._options.freeze == "window":
            earliest = np.full(len(road.observations.pairs.origins), np.inf)
            np.minimum.at(earliest, road.place_origin, opens)
            opens = earliest[road.place_origin]
        opens = opens[: len(road.tree.parent)]
        begun, passed = np.ceil(opens - _ROUNDING), np.floor(opens + _ROUNDING)
        rule = begun if self._options.freeze == "first" else passed
        since = road.observations.timeline.stretch_start[passage.interval]
        frozen_before = np.maximum(rule.astype(np.int64), since)
        if frozen_before.min() < passage.interval - self.longest:
            self.cut_short.append(passage.interval)
        return np.maximum(frozen_before, passage.interval - self.longest)
