"""What every classical assignment algorithm yields, once an iteration and without end."""

from collections.abc import Callable
from dataclasses import dataclass

from wardrop.data.arrays import Floats
from wardrop.data.routes import Routes


@dataclass(frozen=True, eq=False)
class Iterate:
    link_flow: Floats
    gap: float
    """The relative gap of these very flows."""
    routes: Callable[[], Routes]
    """Route flows that add up to the link flows. Call it before asking for the next iterate."""


def relative_gap(total_cost: float, least_cost: float) -> float:
    """The share of the total cost that trips would save by each taking a least-cost route."""
    return (total_cost - least_cost) / total_cost if total_cost > 0 else 0.0
