"""A formulation and a method of your own, written outside the package.

    wardrop example braess braess
    wardrop verify ue braess --plugin examples/plugin.py

A formulation of `ue` or `so` is given arrays in which links, nodes and pairs go by position:

    assignment.network   link_ids, node_ids, tail, head, through
    assignment.demand    origin, destination, trips
    assignment.costs     expression(link, flow) and integral(link, flow), for Pyomo
    routes               pair, flow, paths()
"""

import pyomo.environ as pyo

import wardrop as wd


@wd.UserEquilibrium.register_formulation("textbook")
def textbook(assignment, routes):
    """Beckmann's program with a variable for every route, as it is usually printed."""
    links, paths = list(assignment.network.link_ids), routes.paths()
    model = pyo.ConcreteModel("Beckmann's program, as in a textbook")
    model.link_flow = pyo.Var(links, initialize=0, doc="Vehicles per hour on each link")
    model.route_flow = pyo.Var(range(len(paths)), bounds=(0, None), doc="And on each route")
    model.beckmann = pyo.Objective(
        expr=sum(assignment.costs.integral(a, model.link_flow[i]) for a, i in enumerate(links)),
        doc="The sum of the cost integrals",
    )

    @model.Constraint(range(len(assignment.demand)), doc="Every trip is made. Dual: its cost")
    def demand(model, pair):
        own = (model.route_flow[r] for r in model.route_flow if routes.pair[r] == pair)
        return sum(own) == assignment.demand.trips[pair]

    @model.Constraint(links, doc="Routes load their links. Dual: the link's cost")
    def link_flow_definition(model, link):
        a = links.index(link)
        over = (model.route_flow[r] for r, path in enumerate(paths) if a in path)
        return model.link_flow[link] - sum(over) == 0

    return model


@wd.UserEquilibrium.register_method("free-flow")
def free_flow(case):
    """Every trip takes the route that is shortest on empty roads, which is rarely right."""
    empty = wd.UserEquilibrium(case, cost=lambda flow, link: link.free_flow_time).solve()
    return empty.link_flows[["link_id", "flow"]]
