"""Beckmann's program in route flows, over a given set of routes.

    minimise    sum_a  integral_0^{v_a} cost_a(w) dw
    subject to  sum_{r of w} h_r <= trips_w,   h_r >= 0
                v_a = main_a + sum_r (on_ar - on_a,main(r)) h_r

A pair's main route carries whatever its other routes do not. So h holds the alternatives alone,
a pair with one route needs no variable, and main_a is the load with all trips on main routes.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.models.equilibrium.link_flows import (
    add_beckmann_objective,
    add_link_flows,
    scale_to_order_one,
)
from wardrop.models.equilibrium.route_choice import add_alternatives


def build(assignment: Assignment, routes: Routes) -> Any:
    """Beckmann's program in route flows, with routes generated as they are needed."""
    model = pyo.ConcreteModel("Beckmann's program in route flows")
    add_link_flows(model, assignment, routes)
    add_alternatives(model, assignment, routes)
    add_beckmann_objective(model, assignment)
    scale_to_order_one(model, assignment, routes)
    return model
