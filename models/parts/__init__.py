"""Parts that formulations share, and that yours may use. Each adds components to a model."""

from wardrop.models.parts.assignment import (
    add_demand,
    add_link_flows,
    add_link_loading,
    add_route_flows,
    scale_to_order_one,
)
from wardrop.models.parts.conservation import add_origin_flows
from wardrop.models.parts.estimation import add_count_equations, add_splits
from wardrop.models.parts.link_costs import add_objective

__all__ = [
    "add_count_equations",
    "add_demand",
    "add_link_flows",
    "add_link_loading",
    "add_objective",
    "add_origin_flows",
    "add_route_flows",
    "add_splits",
    "scale_to_order_one",
]
