"""The flows that become final in one stage, at the values of an answer from elsewhere."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wardrop.data.arrays import Flags, Floats, Ints, sum_by
from wardrop.solvers.dynamic_od.active_set import GroupedLeastSquares
from wardrop.solvers.ramp_od.stage import Stage


@dataclass(frozen=True, eq=False)
class FinalFlows:
    """The stage's groups of route cells, split into those whose sums the next stage holds."""

    stage: Stage
    group: Ints
    becomes_final: Flags
    """By route cell: whether its group is new."""
    flow: Floats

    @classmethod
    def of(cls, stage: Stage, final_before: Ints, flows: Floats, *, by_pair: bool) -> Self:
        """`flows` go by interval and route. `by_pair` leaves a pair's split among routes open."""
        mark = stage.longest_frozen(final_before)
        is_new = mark != stage.longest_frozen(stage.frozen_before)
        if by_pair:
            mark = np.where(is_new, stage.road.tree.routes.pair[stage.routes[1]], -1)
        keys = stage.groups[0] * (mark.max() + 2) + mark + 1
        return cls(stage, np.unique(keys, return_inverse=True)[1], is_new, flows[stage.routes])

    def as_shares_of(self, other: Floats) -> Self:
        """Scaled to what other flows put on each frozen prefix or on-ramp, so as to be feasible."""
        group, flow = self.stage.groups[0], np.maximum(self.flow, 0.0)
        own, theirs = (sum_by(group, each, 0)[group] for each in (flow, other))
        return replace(self, flow=np.where(own > 0, flow * theirs / (own + (own == 0)), other))

    def held_in(self, program: GroupedLeastSquares) -> GroupedLeastSquares:
        return replace(program, group=self.group, totals=sum_by(self.group, self.flow, 0))
