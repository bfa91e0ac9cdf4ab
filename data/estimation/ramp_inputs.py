"""What a formulation of `ramp-od` is built from, in one interval."""

from dataclasses import dataclass
from typing import Any, TypeAlias

Flow: TypeAlias = tuple[Any, str]
"""The interval of entry, and link ids with spaces between them."""
Count: TypeAlias = tuple[Any, str, str]
"""The interval, "link" or "exit", and the id."""
Trip: TypeAlias = tuple[Any, str, str]
"""The interval of entry, the origin and the destination."""


@dataclass(frozen=True)
class Expected:
    """The prior of the formulation `weighted`."""

    od_flow: dict[Trip, float]
    route_share: dict[Flow, float]
    count_variance: dict[Count, float]
    od_variance: dict[Trip, float]
    route_variance: dict[Flow, float]


@dataclass(frozen=True)
class RampInputs:
    """The cohorts that are still open, the counts that they are fitted to, and their prior."""

    inflow: dict[tuple[Any, str], float]
    first_links: dict[tuple[Any, str], list[Flow]]
    children: dict[Flow, list[Flow]]
    """It has every prefix."""
    frozen: dict[Flow, float]
    trip: dict[Flow, Trip]
    """It has every route."""
    count: dict[Count, float]
    """Less the vehicles of cohorts that have left the window."""
    passing: dict[Count, dict[Flow, float]]
    expected: Any
    """An `Expected`, or for the formulation `published` a flow by prefix."""
    prior_weight: float

    def _released_arguments(self) -> tuple["RampInputs", Any, float]:
        return self, self.expected, self.prior_weight
