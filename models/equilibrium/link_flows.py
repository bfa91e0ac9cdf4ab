"""What the static formulations share: link flows, and the sum of their cost integrals."""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes


def add_link_flows(model: Any, assignment: Assignment, start: Routes) -> None:
    network = assignment.network
    model.links = pyo.Set(initialize=network.link_ids.tolist(), doc="Links")
    # Bounds would repeat those on the flows that these add up, and make the duals ambiguous.
    model.link_flow = pyo.Var(
        model.links,
        initialize=dict(zip(model.links, start.link_flow(network.n_links).tolist(), strict=True)),
        doc="Vehicles per hour on each link",
    )


def add_beckmann_objective(model: Any, assignment: Assignment) -> None:
    costs = assignment.costs
    model.beckmann = pyo.Objective(
        expr=sum(costs.integral(link, flow) for link, flow in enumerate(model.link_flow.values())),
        doc="The sum over links of the integral of cost, from 0 to the link's flow",
    )


def scale_to_order_one(model: Any, assignment: Assignment, start: Routes) -> None:
    """Every variable and constraint is in vehicles. Unscaled, Ipopt takes many more steps."""
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for family in model.component_objects((pyo.Var, pyo.Constraint)):
        model.scaling_factor.set_value(family, 1 / assignment.typical_flow, expand=False)
    for objective in model.component_objects(pyo.Objective):
        typical = assignment.typical_flow * assignment.typical_cost(start)
        model.scaling_factor[objective] = 1 / typical
