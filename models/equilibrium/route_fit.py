"""Route flows that fit within stated link flows, if there are any.

    minimise    sum_a (e_a + p s_a) / size_a
    subject to  v_a - e_a + s_a = stated_a,   e_a, s_a >= 0
                v the load of route flows that carry the trips

Link flows that balance at every node may still send one origin's trips to another's destination.
They do not if no excess e is needed. Flow s that is left over circles, and costs p.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.arrays import Floats
from wardrop.data.assignment import Assignment, AssignmentInputs
from wardrop.data.routes import Routes
from wardrop.models.equilibrium.route_choice import add_alternatives
from wardrop.models.indexed import by_id
from wardrop.models.parts.assignment import add_link_flows
from wardrop.models.scaling import scale_each


def build(
    assignment: Assignment, routes: Routes, link_flow: Floats, size: Floats, circling: float
) -> Any:
    model = pyo.ConcreteModel("Route flows within stated link flows")
    inputs = AssignmentInputs(assignment, routes)
    add_link_flows(model, inputs)
    add_alternatives(model, assignment, routes)
    stated, unit = by_id(link_flow, model.links), by_id(size, model.links)
    model.excess = pyo.Var(model.links, bounds=(0, None), doc="e: route flow beyond the stated")
    model.left_over = pyo.Var(model.links, bounds=(0, None), doc="s: stated flow on no route")
    model.misfit = pyo.Objective(
        expr=sum((model.excess[a] + circling * model.left_over[a]) / unit[a] for a in model.links),
        doc="0 if the routes fit",
    )

    @model.Constraint(model.links, doc="The routes make up the link's stated flow")
    def stated_flow(model: Any, link: str) -> Any:
        return model.link_flow[link] - model.excess[link] + model.left_over[link] == stated[link]

    trips = assignment.demand.trips
    scale_each(model, model.route_flow, trips[routes.pair[list(model.routes)]])
    scale_each(model, model.demand_limit, [inputs.trips[pair] for pair in model.pairs])
    for family in ("link_flow", "excess", "left_over", "stated_flow", "link_flow_definition"):
        scale_each(model, model.component(family), size)
    return model
