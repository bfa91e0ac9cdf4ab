"""The sets, parameters, flows and conservation that the models of a commute share."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.schedule import Commute
from wardrop.models.indexed import by_id, parameter


def add_flows(model: Any, commute: Commute) -> None:
    """Adds the network's sets and parameters, `flow` and `wait`."""
    model.slices = pyo.Set(initialize=commute.times, doc="k in K: the minutes at which slices end")
    model.links = links = pyo.Set(initialize=list(commute.ends), doc="a in A: links on some route")
    model.nodes = pyo.Set(initialize=commute.node_ids, doc="i in N: nodes, but the destination")
    model.origins = pyo.Set(initialize=commute.origin_ids, doc="i in O: where trips start")
    model.free_flow_time = parameter(commute.minutes, "m: minutes on an empty link", links)
    model.capacity = parameter(commute.service_rate, "mu: vehicles per minute", links)
    model.flow = pyo.Var(
        model.slices, links, bounds=(0, None), doc="y: the slice's vehicles on the link"
    )
    model.wait = pyo.Var(
        model.slices, links, bounds=(0, None), doc="w: minutes that the slice's last vehicle queues"
    )


def add_groups(model: Any, commute: Commute) -> None:
    """Adds `work_starts`, `commuters`, `schedule_cost` and `theta`."""
    model.work_starts = groups = pyo.Set(
        initialize=commute.schedule.work_start.tolist(), doc="g in G: when each group starts work"
    )
    model.commuters = parameter(commute.trips, "Q: the group's trips", model.origins, groups)
    model.schedule_cost = parameter(
        commute.schedule_cost, "s: the cost of arriving in the slice", model.slices, groups
    )
    model.theta = parameter(commute.schedule.theta, "theta: the logit's sensitivity, per minute")


def add_conservation(
    model: Any, commute: Commute, setting_out: Callable[[float, str], Any], dual: str = ""
) -> None:
    out_of, into = defaultdict(list), defaultdict(list)
    for link, (tail, head) in commute.ends.items():
        out_of[tail].append(link)
        into[head].append(link)
    model.links_out = pyo.Set(
        model.nodes, initialize=lambda _, i: out_of[i], doc="a in A^+: the links out of a node"
    )
    model.links_in = pyo.Set(
        model.nodes, initialize=lambda _, i: into[i], doc="a in A^-: the links into a node"
    )

    @model.Constraint(
        model.slices, model.nodes, doc=f"Whoever comes to a node or starts there goes on{dual}"
    )
    def flow_conservation(model: Any, k: float, i: str) -> Any:
        going = sum(model.flow[k, a] for a in model.links_out[i])
        coming = sum(model.flow[k, a] for a in model.links_in[i])
        return going - coming - setting_out(k, i) == 0


def add_frozen_queues(model: Any, commute: Commute, time_to_go: Floats) -> Any:
    """Queues with every node's times held. Returns the links' costs, integrated over flow."""
    times = np.pad(np.vstack([commute.free_time_to_go, time_to_go]), ((0, 0), (0, 1)))
    passing = commute.schedule.bounds[:, np.newaxis] - times
    backlog = passing[:-1, commute.head] - passing[1:, commute.tail] - commute.free_flow_time
    behind = by_id(backlog, model.slices, model.links)

    @model.Constraint(
        model.slices,
        model.links,
        doc="The slice leaves at capacity once the one before has left. Dual: the vehicles queued",
    )
    def queue(model: Any, k: float, a: str) -> Any:
        return model.wait[k, a] - model.flow[k, a] / model.capacity[a] >= behind[k, a]

    return pyo.quicksum(
        model.free_flow_time[a] * model.flow[k, a] + model.capacity[a] / 2 * model.wait[k, a] ** 2
        for k, a in model.flow
    )
