"""The choice that a dynamic user optimum makes at each step: quickest routes by present times.

With c_a the time that link a would take a vehicle entering it now, one scout is sent from every
node to every destination d:

minimise    sum_d sum_a  c_a x_da
subject to  sum_{a out of n} x_da - sum_{a into n} x_da = 1      for each d, and n != d
            x_da >= 0

The scouts' links form a tree for each destination, which traffic follows until the next step. The
queues move on between steps by simulation: the whole dynamic user optimum minimises nothing.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.models.dynamic_assignment.destinations import Ways
from wardrop.models.indexed import by_id


def build(traffic: Traffic) -> Any:
    """Quickest routes by present travel times."""
    ways, links = Ways.of(traffic), traffic.network.link_ids.tolist()
    model = pyo.ConcreteModel("Quickest routes by present travel times")
    model.links = pyo.Set(initialize=links, doc="The links")
    model.places = pyo.Set(
        dimen=2,
        initialize=list(ways.out_of),
        doc="Each destination with the nodes on the way to it",
    )
    model.ways = pyo.Set(
        dimen=2,
        initialize=[(end, link) for (end, _), out in ways.out_of.items() for link in out],
        doc="Each destination with the links on the way to it",
    )
    model.present_time = pyo.Param(
        model.links,
        initialize=by_id(traffic.queues.free_flow_time, links),
        mutable=True,
        doc="c: the minutes that each link would take a vehicle entering it now",
    )
    model.scouts = pyo.Var(
        model.ways,
        bounds=(0, traffic.network.n_nodes),
        doc="x: the number of nodes whose route to the destination takes the link",
    )
    model.total_time = pyo.Objective(
        expr=sum(model.present_time[link] * model.scouts[end, link] for end, link in model.ways),
        doc="The present travel times from all nodes to all destinations",
    )

    @model.Constraint(
        model.places,
        doc="One scout sets out from each node. Dual: its present time to the destination",
    )
    def one_scout_sets_out(model: Any, end: str, node: str) -> Any:
        leaving = sum(model.scouts[end, link] for link in ways.out_of[end, node])
        return leaving - sum(model.scouts[end, link] for link in ways.into[end, node]) == 1

    return model
