"""The dynamic system optimum as a linear program on a network with a copy of each node a step.

In step k of length h, x_dak vehicles bound for d enter link a, and w_dnk wait at node n for the
next step. A queue costs the same time at either end of its link, so all waiting is put at nodes.

minimise    sum m_a x_dak  +  h sum w_dnk  +  the free-flow time left after the last step
subject to  sum_{a out of n} x_dak + w_dnk
                = q_dnk + w_dn,k-1 + sum_{a into n} x_da,k-m_a/h     for each d, n != d, k
            sum_d x_dak <= mu_a h                                    for each a, k
            x, w >= 0

Where m_a/h is not whole, it is rounded down for some vehicles and up for the rest, so that its mean
is right. Destinations may overtake one another here, which first-in, first-out queues forbid.
"""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from wardrop.data.dynamic_assignment.steps import Steps

_DRIVING = 1e-6
"""Steps added to each link's cost, so that nobody drives in circles where waiting is as good."""


def build(inputs: Steps) -> Any:
    """The dynamic system optimum on a time-expanded network."""
    h, last, m, lags = inputs.length, inputs.count - 1, inputs.free_flow_time, inputs.lags
    places = [(d, n, k) for (d, n), steps in inputs.steps_at.items() for k in steps]
    entries = [(d, a, k) for d, n, k in places for a in inputs.out_of[d, n]]
    bound_for = defaultdict(list)
    for d, a, k in entries:
        if a in inputs.capacity:
            bound_for[a, k].append(d)

    model = pyo.ConcreteModel("The dynamic system optimum on a time-expanded network")
    model.places = pyo.Set(
        dimen=3, initialize=places, doc="(d, n, k) in P: where and when trips to d can be"
    )
    model.entries = pyo.Set(
        dimen=3, initialize=entries, doc="(d, a, k) in E: the links that they can enter, and when"
    )
    model.links = pyo.Set(initialize=list(inputs.capacity), doc="a in A: links that can queue")
    model.link_steps = pyo.Set(
        dimen=2, initialize=list(bound_for), doc="(a, k) in S: those links, with their steps"
    )
    model.capacity = pyo.Param(
        model.links, initialize=inputs.capacity, mutable=True, doc="mu: vehicles a minute"
    )
    model.entering = x = pyo.Var(
        model.entries, bounds=(0, None), doc="x: vehicles that enter the link in the step"
    )
    model.waiting = w = pyo.Var(
        model.places, bounds=(0, None), doc="w: vehicles that wait at the node for the next step"
    )

    to_go = inputs.minutes_to_go
    model.time_beyond = pyo.Expression(
        expr=pyo.quicksum(to_go[d, n] * w[d, n, k] for d, n, k in places if k == last)
        + pyo.quicksum(
            share * to_go[d, inputs.ends[a][1]] * x[d, a, k]
            for (d, n), links in inputs.out_of.items()
            for a in links
            for lag, share in lags[a].items()
            for k in range(max(inputs.steps_at[d, n].start, last - lag + 1), last + 1)
            if to_go[d, inputs.ends[a][1]]
        ),
        doc="B: the free-flow time that is left to those still on their way after the last step",
    )
    model.total_travel_time = pyo.Objective(
        expr=pyo.quicksum((m[a] + _DRIVING * h) * flow for (_, a, _), flow in x.items())
        + pyo.quicksum(h * queue for queue in w.values())
        + model.time_beyond,
        doc="Vehicle-minutes of driving and waiting",
    )

    @model.Constraint(
        model.places,
        doc="Whoever comes to a node goes on or waits. Dual: what one more trip costs all",
    )
    def flow_conservation(model: Any, d: str, n: str, k: int) -> Any:
        going = sum(x[d, a, k] for a in inputs.out_of[d, n]) + w[d, n, k]
        coming = sum(
            share * x[d, a, k - lag]
            for a in inputs.into[d, n]
            for lag, share in lags[a].items()
            if (d, a, k - lag) in x
        )
        waited = w[d, n, k - 1] if k - 1 in inputs.steps_at[d, n] else 0
        return going - coming - waited == inputs.departures.get((d, n, k), 0.0)

    served = {a: h * mu for a, mu in model.capacity.items()}

    @model.Constraint(
        model.link_steps,
        doc="A link takes no more than its capacity. Dual: minus its toll, in minutes",
    )
    def link_capacity(model: Any, a: str, k: int) -> Any:
        return sum(x[d, a, k] for d in bound_for[a, k]) <= served[a]

    return model
