"""A formulation and a method of your own, for the command line.

wardrop example braess braess
wardrop verify ue braess --plugin examples/plugin.py
"""

import pyomo.environ as pyo

import wardrop as wd


@wd.UserEquilibrium.register_formulation("textbook", like="route-flows")
def textbook(inputs):
    """Beckmann's program with a variable for every route, written out in full."""
    model = pyo.ConcreteModel("Beckmann's program, as in a textbook")
    model.link_flow = v = pyo.Var(inputs.links, initialize=0, doc="v: a link's flow")
    model.route_flow = h = pyo.Var(inputs.routes, bounds=(0, None), doc="h: a route's flow")
    model.beckmann = pyo.Objective(
        expr=sum(inputs.integral(a, v[a]) for a in inputs.links), doc="The cost integrals"
    )

    @model.Constraint(inputs.pairs, doc="Every trip is made. Dual: its cost")
    def demand(model, *pair):
        return sum(h[r] for r in inputs.routes_of[pair]) == inputs.trips[pair]

    @model.Constraint(inputs.links, doc="Routes load their links. Dual: the link's cost")
    def link_flow_definition(model, link):
        return v[link] == sum(h[r] for r in inputs.routes if link in inputs.links_of[r])

    return model


@wd.UserEquilibrium.register_method("free-flow")
def free_flow(case):
    """Every trip takes the route that is shortest on empty roads, which is rarely right."""
    empty = wd.UserEquilibrium(case, cost=lambda flow, link: link.free_flow_time).solve()
    return empty.link_flows[["link_id", "flow"]]
