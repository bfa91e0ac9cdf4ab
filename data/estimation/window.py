"""What a formulation of one window of the moving horizon is built from.

Keys go by n, an interval; i, an origin; (i, j), a pair; and r, a route, named by its link ids.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

from wardrop.data.estimation.matrix import Matrix
from wardrop.data.estimation.step import Count, Pair

Numbers: TypeAlias = dict[Any, float]


@dataclass(frozen=True, eq=False)
class SplitPrior:
    usual: Numbers
    """By pair: the split that drift returns to."""
    persistence: Numbers
    """By n after the first: how much of a departure from the usual split lasts into it."""
    variance: Numbers
    """By (n, i, j) after the first interval: that of the drift."""
    arrival: Numbers
    """By pair: the first interval's split, under the counts that have left the window."""
    arrival_factor: Matrix
    """The Cholesky factor of their covariance."""


@dataclass(frozen=True, eq=False)
class FlowPrior:
    inflow: Numbers
    """By (n, i), unless it was counted as 0."""
    inflow_variance: Numbers
    """By (n, i), where the inflow is a guess."""
    typical_split: Numbers
    variance: Numbers
    """By (n, i, j): that of an OD flow about its split of the inflow."""


@dataclass(frozen=True, eq=False)
class RoutePrior:
    """All but `habit_variance` go by (n, r). A pair with one route is left out."""

    share: Numbers
    variance: Numbers
    habit_variance: Numbers
    """By r."""
    habit_effect: Matrix
    """The vehicles that each route's habit adds."""


@dataclass(frozen=True, eq=False)
class WindowInputs:
    intervals: list[Any]
    origins: list[str]
    pairs: list[Pair]
    pair_of: dict[str, Pair]
    """By route."""
    departures: list[tuple[Any, str]]
    """The (n, r) that can carry vehicles."""

    split_prior: SplitPrior
    flow_prior: FlowPrior
    route_prior: RoutePrior

    counts: list[Count]
    counted: Numbers
    response: Matrix
    """By count and departure: the share of those vehicles that it saw."""
    earlier_by_split: Matrix
    earlier_by_habit: Matrix
    """By count: the vehicles from before the window, in the first splits and in the habits."""
    error_factor: Matrix
    """The Cholesky factor of the covariance of the counts' errors."""
    _is_shown: bool = True
    """Whether a user's code gets the model."""

    @property
    def routes(self) -> list[str]:
        return list(self.pair_of)
