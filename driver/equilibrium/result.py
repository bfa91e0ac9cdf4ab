"""The result of a static assignment."""

from wardrop.result import Result


class EquilibriumResult(Result):
    """Has the tables link_flows, route_flows, od_costs and history."""
