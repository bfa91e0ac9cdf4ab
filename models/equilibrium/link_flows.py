"""What the static formulations share: link flows, and the sum of their cost integrals."""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.models.indexed import by_id
from wardrop.models.scaling import scale


def add_link_flows(model: Any, assignment: Assignment, start: Routes) -> None:
    network = assignment.network
    model.links = pyo.Set(initialize=network.link_ids.tolist(), doc="Links")
    # Bounds would repeat those on the flows that these add up, and make the duals ambiguous.
    model.link_flow = pyo.Var(
        model.links,
        initialize=by_id(start.link_flow(network.n_links), model.links),
        doc="v: vehicles per hour on each link",
    )


def add_beckmann_objective(model: Any, assignment: Assignment) -> None:
    costs = assignment.costs
    model.beckmann = pyo.Objective(
        expr=sum(costs.integral(link, flow) for link, flow in enumerate(model.link_flow.values())),
        doc="The sum over links of the integral of cost, from 0 to the link's flow",
    )


def scale_to_order_one(model: Any, assignment: Assignment, start: Routes) -> None:
    """Every variable and constraint is in vehicles, and the objective in vehicle-minutes."""
    flow = assignment.typical_flow
    scale(model, flow, *model.component_objects((pyo.Var, pyo.Constraint)))
    scale(model, flow * assignment.typical_cost(start), *model.component_objects(pyo.Objective))
