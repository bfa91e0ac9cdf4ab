"""The dynamic system optimum as a linear program on a network with a copy of each node a step.

In step k of length h, x_dak vehicles bound for d enter link a, and w_dnk wait at node n for the
next step. A queue costs the same time at either end of its link, so all waiting is put at nodes.

minimise    sum m_a x_dak  +  h sum w_dnk  +  the free-flow time left after the last step
subject to  sum_{a out of n} x_dak + w_dnk
                = departures_dnk + w_dn,k-1 + sum_{a into n} x_da,k-m_a/h     for each d, n != d, k
            sum_d x_dak <= capacity_a h                                       for each a, k
            x, w >= 0

Where m_a/h is not whole, it is rounded down for some vehicles and up for the rest, so that its mean
is right. Destinations may overtake one another here, which first-in, first-out queues forbid.
"""

import math
from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from wardrop.data.dynamic_assignment.steps import Steps
from wardrop.models.dynamic_assignment.destinations import Ways
from wardrop.models.indexed import by_id

_DRIVING = 1e-6
"""Steps added to each link's cost, so that nobody drives in circles where waiting is as good."""


def build(steps: Steps) -> Any:
    """The dynamic system optimum on a time-expanded network."""
    traffic, h, last = steps.traffic, steps.length, steps.count - 1
    ways, network, queues = Ways.of(traffic), traffic.network, traffic.queues
    links = network.link_ids.tolist()
    minutes = by_id(queues.free_flow_time, links)
    head = by_id(network.node_ids[network.head], links)
    capacity = by_id(h * queues.capacity, links)
    lags = {link: _lags(steps.lag[number]) for number, link in enumerate(links)}
    departures, first, to_go = steps.by_id()
    places = [(d, n, k) for d, n in ways.out_of for k in range(first[d, n], last + 1)]
    entries = [(d, a, k) for d, n, k in places for a in ways.out_of[d, n]]
    bound_for, limited = defaultdict(list), set(network.link_ids[queues.can_queue])
    for d, a, k in entries:
        if a in limited:
            bound_for[a, k].append(d)

    model = pyo.ConcreteModel("The dynamic system optimum on a time-expanded network")
    model.places = pyo.Set(
        dimen=3, initialize=places, doc="Each destination, node and step that its trips can reach"
    )
    model.entries = pyo.Set(
        dimen=3, initialize=entries, doc="Each destination, link and step that its trips can reach"
    )
    model.link_steps = pyo.Set(
        dimen=2, initialize=list(bound_for), doc="Each link that can queue, with its steps"
    )
    model.entering = entering = pyo.Var(
        model.entries, bounds=(0, None), doc="x: vehicles that enter the link in the step"
    )
    model.waiting = waiting = pyo.Var(
        model.places, bounds=(0, None), doc="w: vehicles that wait at the node for the next step"
    )

    def link_minutes(d: str, a: str, k: int) -> float:
        beyond = sum(share for lag, share in lags[a] if k + lag > last)
        return minutes[a] + _DRIVING * h + beyond * to_go[d, head[a]]

    model.total_travel_time = pyo.Objective(
        expr=pyo.quicksum(link_minutes(*entry) * entering[entry] for entry in entries)
        + pyo.quicksum((h + (k == last) * to_go[d, n]) * waiting[d, n, k] for d, n, k in places),
        doc="Vehicle-minutes of driving and waiting",
    )

    @model.Constraint(
        model.places,
        doc="Whoever comes to a node goes on or waits. Dual: what one more trip costs all",
    )
    def flow_conservation(model: Any, d: str, n: str, k: int) -> Any:
        going = sum(entering[d, a, k] for a in ways.out_of[d, n]) + waiting[d, n, k]
        coming = sum(
            share * entering[d, a, k - lag]
            for a in ways.into[d, n]
            for lag, share in lags[a]
            if (d, a, k - lag) in entering
        )
        waited = waiting[d, n, k - 1] if k > first[d, n] else 0
        return going - coming - waited == departures.get((d, n, k), 0.0)

    @model.Constraint(
        model.link_steps,
        doc="A link takes no more than its capacity. Dual: minus its toll, in minutes",
    )
    def link_capacity(model: Any, a: str, k: int) -> Any:
        return sum(entering[d, a, k] for d in bound_for[a, k]) <= capacity[a]

    return model


def _lags(lag: float) -> list[tuple[int, float]]:
    """Whole numbers of steps, with the share of vehicles that take each."""
    part, whole = math.modf(lag)
    return [(int(whole) + up, share) for up, share in enumerate((1 - part, part)) if share]
