"""A whole problem of your own: user equilibrium in which dearer trips are made less often.

A pair makes q = Q (1 - s u) of its Q potential trips at a cost of u minutes. Beckmann's program
then subtracts the integral of the inverse demand, (q - q^2 / 2Q) / s.
"""

import pyomo.environ as pyo

import wardrop as wd


def beckmann(inputs):
    links, potential, sensitivity = inputs
    origins = sorted({origin for origin, _ in potential})
    nodes = sorted({*links["from_node"], *links["to_node"]})

    model = pyo.ConcreteModel("Beckmann's program with elastic demand")
    model.links = pyo.Set(initialize=links.index, doc="a in A: links")
    model.origins = pyo.Set(initialize=origins, doc="i in I: origins")
    model.pairs = pyo.Set(initialize=list(potential), doc="(i, j) in W: OD pairs")
    model.link_flow = v = pyo.Var(model.links, bounds=(0, None), doc="v: a link's flow")
    model.origin_flow = x = pyo.Var(model.origins, model.links, bounds=(0, None), doc="x: flows")
    model.trips_made = q = pyo.Var(model.pairs, bounds=(0, None), doc="q: the trips that are made")

    @model.Constraint(model.origins, nodes, doc="Flow is conserved. Dual: the cost to the node")
    def conservation(model, origin, node):
        if node == origin:
            return pyo.Constraint.Skip
        entering = sum(x[origin, a] for a in links.index[links["to_node"] == node])
        leaving = sum(x[origin, a] for a in links.index[links["from_node"] == node])
        return entering - leaving == (q[origin, node] if (origin, node) in potential else 0)

    @model.Constraint(model.links, doc="A link carries all origins' flows. Dual: its cost")
    def loading(model, link):
        return v[link] == sum(x[origin, link] for origin in origins)

    def integral(link):
        flow, n = v[link.Index], link.power + 1
        delay = link.b * link.capacity / n * (flow / link.capacity) ** n
        return link.free_flow_time * (flow + delay)

    benefit = sum(q[w] - q[w] ** 2 / (2 * most) for w, most in potential.items()) / sensitivity
    model.beckmann = pyo.Objective(expr=sum(map(integral, links.itertuples())) - benefit)
    return model


class ElasticEquilibrium(
    wd.Problem,
    name="elastic-ue",
    options={"sensitivity": 0.005},
    formulations={
        "link": wd.Formulation(
            beckmann, ("link_flow[link_id]", "trips_made[origin, destination]"), inputs=["trips"]
        )
    },
):
    """User equilibrium with elastic demand."""

    def read_inputs(self, run):
        trips = self.case.trips.query("trips > 0 and origin != destination")
        potential = trips.set_index(["origin", "destination"])["trips"].to_dict()
        return self.case.links.set_index("link_id"), potential, run.options.sensitivity


if __name__ == "__main__":
    result = ElasticEquilibrium(wd.example("braess")).solve()
    print(result.link_flow, result.trips_made, result.verdict, sep="\n")
