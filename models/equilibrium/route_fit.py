"""Route flows that fit within given link flows, if there are any.

    minimise    sum_a e_a
    subject to  v_a - e_a <= given_a,   e_a >= 0,   v the load of route flows that carry the trips

Link flows that balance at every node may still send one origin's trips to another's destination.
They do not if this optimum is 0.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.arrays import Floats
from wardrop.data.assignment import Assignment, AssignmentInputs
from wardrop.data.routes import Routes
from wardrop.models.equilibrium.route_choice import add_alternatives
from wardrop.models.indexed import by_id
from wardrop.models.parts.assignment import add_link_flows, scale_to_order_one


def build(assignment: Assignment, routes: Routes, link_flow: Floats) -> Any:
    model = pyo.ConcreteModel("Route flows within given link flows")
    inputs = AssignmentInputs(assignment, routes)
    add_link_flows(model, inputs)
    add_alternatives(model, assignment, routes)
    most = by_id(link_flow, model.links)
    model.excess = pyo.Var(model.links, bounds=(0, None), doc="e: route flow beyond the given")
    model.total_excess = pyo.Objective(expr=sum(model.excess.values()), doc="0 if the routes fit")

    @model.Constraint(model.links, doc="The routes keep within the link's given flow")
    def within_given_flow(model: Any, link: str) -> Any:
        return model.link_flow[link] - model.excess[link] <= most[link]

    scale_to_order_one(model, inputs)
    return model
