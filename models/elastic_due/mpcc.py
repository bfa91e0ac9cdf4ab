"""Route and arrival time chosen together, for one destination, as complementarity conditions.

Slice k arrives in the step h that ends at minute k. Its last vehicle has p_ik minutes to go at
node i, so the slice takes D_ik = h - p_ik + p_i,k-1 minutes to pass there. For link a from i to j,
and the group g that shares a work start time, with schedule cost s_gk:

    0 <= y_ak   complements   m_a + w_ak + p_jk - p_ik + epsilon >= 0
    0 <= w_ak   complements   D_jk + z_jk - y_ak / mu_a >= 0
    0 <= z_jk   complements   D_jk + z_jk - kappa h >= 0
    sum_{a out of i} y_ak - sum_{a into i} y_ak = sum_g q_igk + epsilon
    q_igk = Q_ig exp(-theta (p_ik + s_gk - r_ig)),    sum_k q_igk = Q_ig

At the destination p = z = 0, and before the first slice p is the free-flow time. The perturbation
epsilon pins p at empty nodes, and leaves no cycle free. The logit can force D below 0, against
first in, first out; z then keeps the conditions solvable, but not by an equilibrium.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.dynamic_assignment.schedule import PERTURBATION, SLOWEST_CLOCK, Commute
from wardrop.models.elastic_due import parts
from wardrop.models.indexed import by_id, parameter
from wardrop.models.scaling import scale


def build(commute: Commute) -> Any:
    """Akamatsu's elastic-demand equilibrium, all slices at once."""
    model = pyo.ConcreteModel("Route and arrival time choice as complementarity")
    parts.add_flows(model, commute)
    parts.add_groups(model, commute)
    _add_times(model, commute)
    _add_logit(model)
    h, unit, y, w, p = commute.step, commute.typical_flow, model.flow, model.wait, model.time_to_go

    def only_quickest_links_are_used(model: Any, k: float, a: str) -> Any:
        i, j = commute.ends[a]
        through = model.free_flow_time[a] + w[k, a] + (p[k, j] if j in model.nodes else 0)
        return complements(y[k, a] / unit >= 0, through - p[k, i] + h * model.perturbation >= 0)

    def only_full_links_queue(model: Any, k: float, a: str) -> Any:
        _, j = commute.ends[a]
        available = model.advance[k, j] + model.stretch[k, j] if j in model.nodes else h
        return complements(w[k, a] >= 0, available - y[k, a] / model.capacity[a] >= 0)

    def only_stopped_clocks_stretch(model: Any, k: float, i: str) -> Any:
        z = model.stretch[k, i]
        return complements(z >= 0, model.advance[k, i] + z - h * model.least_advance >= 0)

    def setting_out(k: float, i: str) -> Any:
        groups = model.work_starts if i in model.origins else ()
        return sum(model.trips[k, i, g] for g in groups) + unit * model.perturbation

    for name, places, rule, doc in (
        ("route_choice", model.links, only_quickest_links_are_used, "Unused, or on a quickest way"),
        ("queueing", model.links, only_full_links_queue, "No queue, or leaving at capacity"),
        ("clock", model.nodes, only_stopped_clocks_stretch, "Nothing lent, or the least advance"),
    ):
        model.add_component(name, Complementarity(model.slices, places, rule=rule, doc=doc))
    parts.add_conservation(model, commute, setting_out)
    scale(model, unit, y, model.flow_conservation, model.demand_is_met)
    return model


def _add_times(model: Any, commute: Commute) -> None:
    slices, nodes = model.slices, model.nodes
    model.perturbation = parameter(PERTURBATION, "epsilon: a tiny share of a flow or of a step")
    model.least_advance = parameter(SLOWEST_CLOCK, "kappa: the least share of a step to pass in")
    model.free_time_to_go = parameter(
        by_id(commute.free_time_to_go, nodes), "p^0: minutes to go in an empty network", nodes
    )
    model.time_to_go = p = pyo.Var(
        slices, nodes, doc="p: minutes to go for the slice's last vehicle"
    )
    model.stretch = pyo.Var(slices, nodes, bounds=(0, None), doc="z: minutes lent to the slice")

    @model.Expression(slices, nodes, doc="D: minutes that the slice takes to pass the node")
    def advance(model: Any, k: float, i: str) -> Any:
        before = model.free_time_to_go[i] if k == slices.first() else p[slices.prev(k), i]
        return commute.step - p[k, i] + before


def _add_logit(model: Any) -> None:
    origins, groups = model.origins, model.work_starts
    model.expected_cost = pyo.Var(origins, groups, doc="r: the group's log-sum, in minutes")

    @model.Expression(model.slices, origins, groups, doc="q: the group's trips in the slice")
    def trips(model: Any, k: float, i: str, g: float) -> Any:
        excess = model.time_to_go[k, i] + model.schedule_cost[k, g] - model.expected_cost[i, g]
        return model.commuters[i, g] * pyo.exp(-model.theta * excess)

    @model.Constraint(origins, groups, doc="Every trip chooses a slice")
    def demand_is_met(model: Any, i: str, g: float) -> Any:
        return sum(model.trips[k, i, g] for k in model.slices) == model.commuters[i, g]
