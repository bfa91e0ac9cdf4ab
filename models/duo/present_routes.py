"""The choice that a dynamic user optimum makes at each step: quickest routes by present times.

With c_a the time that link a would take a vehicle entering it now, one unit of flow is sent from
every node to every destination d:

minimise    sum_d sum_a  c_a x_da
subject to  sum_{a out of n} x_da - sum_{a into n} x_da = 1      for each d, and n != d
            x_da >= 0

The links with flow form a tree for each destination, which traffic follows until the next step. The
queues move on between steps by simulation: the whole dynamic user optimum minimises nothing.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.dynamic_assignment.destinations import DestinationInputs


def build(inputs: DestinationInputs) -> Any:
    """Quickest routes by present travel times."""
    model = pyo.ConcreteModel("Quickest routes by present travel times")
    model.links = pyo.Set(initialize=inputs.links, doc="a in A: links")
    model.places = pyo.Set(
        dimen=2,
        initialize=list(inputs.out_of),
        doc="(d, n) in P: each destination with the nodes on the way to it",
    )
    model.ways = pyo.Set(
        dimen=2,
        initialize=[(d, a) for (d, _), links in inputs.out_of.items() for a in links],
        doc="(d, a) in E: each destination with the links on the way to it",
    )
    model.present_time = c = pyo.Param(
        model.links,
        initialize=inputs.free_flow_time,
        mutable=True,
        doc="c: the minutes that each link would take a vehicle entering it now",
    )
    model.unit_flow = x = pyo.Var(
        model.ways,
        bounds=(0, inputs.traffic.network.n_nodes),
        doc="x: the number of nodes whose route to the destination takes the link",
    )
    model.total_time = pyo.Objective(
        expr=sum(c[a] * x[d, a] for d, a in model.ways),
        doc="The present travel times from all nodes to all destinations",
    )

    @model.Constraint(
        model.places,
        doc="One unit sets out from each node. Dual: its present time to the destination",
    )
    def unit_supply(model: Any, d: str, n: str) -> Any:
        leaving = sum(x[d, a] for a in inputs.out_of[d, n])
        return leaving - sum(x[d, a] for a in inputs.into[d, n]) == 1

    return model
