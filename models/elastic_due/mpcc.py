"""Route and arrival time chosen together, for one destination, as complementarity conditions.

Slice k arrives in the step h that ends at minute u_k. Its last vehicle has p_ik minutes to go at
node i, so the slice takes D_ik = h - p_ik + p_i,k-1 minutes to pass there. For link a from i to j,
and the group g that shares a work start time, with schedule cost s_gk:

    0 <= y_ak   complements   m_a + w_ak + p_jk - p_ik >= 0
    0 <= w_ak   complements   D_jk + z_jk - y_ak / capacity_a >= 0
    0 <= z_jk   complements   D_jk + z_jk - 0.05 h >= 0
    sum_{a out of i} y_ak - sum_{a into i} y_ak = sum_g q_igk + trickle
    q_igk = Q_ig exp(-theta (p_ik + s_gk - r_ig)),    sum_k q_igk = Q_ig

At the destination p = z = 0, and before the first slice p is the free-flow time. The trickle pins
p at empty nodes, and stands in for an m of 0, so that no cycle is free. The logit can force D below
0, against first in, first out; z then keeps the conditions solvable, but not by an equilibrium.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.dynamic_assignment.schedule import SLOWEST_CLOCK, Commute
from wardrop.models.elastic_due import parts
from wardrop.models.indexed import by_id
from wardrop.models.scaling import scale


def build(commute: Commute) -> Any:
    """Akamatsu's elastic-demand equilibrium, all slices at once."""
    model = pyo.ConcreteModel("Route and arrival time choice as complementarity")
    parts.add_flows(model, commute)
    total, cost = parts.add_work_starts(model, commute)
    h, unit, ids = commute.schedule.step, commute.typical_flow, commute.network.node_ids
    tail = by_id(ids[commute.network.tail[commute.links]], model.links)
    head = by_id(ids[commute.network.head[commute.links]], model.links)
    minutes = by_id(commute.free_flow_time, model.links)
    capacity = by_id(commute.capacity, model.links)
    free = by_id(commute.free_time_to_go, model.nodes)
    slices = list(model.slices)
    before = dict(zip(slices[1:], slices, strict=False))

    model.theta = pyo.Param(
        initialize=commute.schedule.theta, mutable=True, doc="The logit's sensitivity, per minute"
    )
    model.trickle = pyo.Param(
        initialize=1e-6, mutable=True, doc="A tiny share, of the typical flow or of a step"
    )
    model.time_to_go = to_go = pyo.Var(
        model.slices, model.nodes, doc="p: minutes from the node for the slice's last vehicle"
    )
    model.stretch = pyo.Var(
        model.slices, model.nodes, bounds=(0, None), doc="z: minutes lent to the slice at the node"
    )
    model.expected_cost = pyo.Var(
        model.origins, model.work_starts, doc="r: the log-sum of the group's choices, in minutes"
    )

    @model.Expression(
        model.slices, model.origins, model.work_starts, doc="q: the group's trips in the slice"
    )
    def trips(model: Any, k: float, i: str, g: float) -> Any:
        regret = to_go[k, i] + cost[k, g] - model.expected_cost[i, g]
        return total[i, g] * pyo.exp(-model.theta * regret)

    def passing(k: float, j: str) -> Any:
        if j not in free:
            return h
        earlier = to_go[before[k], j] if k in before else free[j]
        return h - to_go[k, j] + earlier + model.stretch[k, j]

    def only_quickest_links_are_used(model: Any, k: float, a: str) -> Any:
        beyond = to_go[k, head[a]] if head[a] in free else 0
        driving = minutes[a] or model.trickle * h
        detour = driving + model.wait[k, a] + beyond - to_go[k, tail[a]]
        return complements(model.flow[k, a] / unit >= 0, detour >= 0)

    def only_full_links_queue(model: Any, k: float, a: str) -> Any:
        idle = passing(k, head[a]) - model.flow[k, a] / capacity[a]
        return complements(model.wait[k, a] >= 0, idle >= 0)

    def only_stopped_clocks_borrow(model: Any, k: float, j: str) -> Any:
        return complements(model.stretch[k, j] >= 0, passing(k, j) - SLOWEST_CLOCK * h >= 0)

    def setting_out(k: float, i: str) -> Any:
        groups = model.work_starts if i in model.origins else ()
        return sum(model.trips[k, i, g] for g in groups) + model.trickle * unit

    for name, places, rule, doc in (
        ("route_choice", model.links, only_quickest_links_are_used, "Unused, or on a quickest way"),
        ("queueing", model.links, only_full_links_queue, "No queue, or leaving at capacity"),
        ("clock", model.nodes, only_stopped_clocks_borrow, "Nothing lent, or the least advance"),
    ):
        model.add_component(name, Complementarity(model.slices, places, rule=rule, doc=doc))
    parts.add_conservation(model, commute, setting_out)

    @model.Constraint(model.origins, model.work_starts, doc="Every trip chooses a slice")
    def demand_is_met(model: Any, i: str, g: float) -> Any:
        return sum(model.trips[k, i, g] for k in slices) == total[i, g]

    scale(model, unit, model.flow, model.flow_conservation, model.demand_is_met)
    return model
