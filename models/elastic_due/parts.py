"""The sets, flows and conservation that the models of a commute share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.arrays import Floats, members
from wardrop.data.dynamic_assignment.schedule import Commute
from wardrop.models.indexed import by_id


def add_flows(model: Any, commute: Commute) -> None:
    network = commute.network
    model.slices = pyo.Set(
        initialize=commute.schedule.times.tolist(), doc="The minute at which each slice has arrived"
    )
    model.links = pyo.Set(
        initialize=network.link_ids[commute.links].tolist(), doc="The links on some route"
    )
    model.nodes = pyo.Set(
        initialize=network.node_ids[commute.nodes].tolist(),
        doc="The nodes on some route, without the destination",
    )
    model.origins = pyo.Set(
        initialize=network.node_ids[commute.pairs.origin].tolist(), doc="Where trips start"
    )
    model.flow = pyo.Var(
        model.slices, model.links, bounds=(0, None), doc="y: the slice's vehicles on the link"
    )
    model.wait = pyo.Var(
        model.slices,
        model.links,
        bounds=(0, None),
        doc="w: minutes that the slice's last vehicle queues on the link",
    )


def add_work_starts(model: Any, commute: Commute) -> tuple[dict[Any, float], dict[Any, float]]:
    """Returns the trips by origin and work start, and the cost by slice and work start."""
    schedule = commute.schedule
    model.work_starts = pyo.Set(
        initialize=schedule.work_start.tolist(), doc="The minute at which each group starts work"
    )
    trips = by_id(np.outer(commute.pairs.trips, schedule.share), model.origins, model.work_starts)
    return trips, by_id(schedule.cost, model.slices, model.work_starts)


def add_conservation(
    model: Any, commute: Commute, setting_out: Callable[[float, str], Any], dual: str = ""
) -> None:
    links, count = list(model.links), len(commute.nodes) + 1
    out_of, into = members(commute.tail, count), members(commute.head, count)

    @model.Constraint(
        model.slices, model.nodes, doc=f"Whoever comes to a node or starts there goes on{dual}"
    )
    def flow_conservation(model: Any, k: float, node: str) -> Any:
        n = model.nodes.ord(node) - 1
        going = sum(model.flow[k, links[a]] for a in out_of[n])
        coming = sum(model.flow[k, links[a]] for a in into[n])
        return going - coming - setting_out(k, node) == 0


def add_frozen_queues(model: Any, commute: Commute, time_to_go: Floats) -> Any:
    """Queues with every node's times given. Returns the links' costs, integrated over flow."""
    times = np.pad(np.vstack([commute.free_time_to_go, time_to_go]), ((0, 0), (0, 1)))
    passing = commute.schedule.bounds[:, np.newaxis] - times
    backlog = passing[:-1, commute.head] - passing[1:, commute.tail] - commute.free_flow_time
    behind = by_id(backlog, model.slices, model.links)
    minutes, capacity = (by_id(x, model.links) for x in (commute.free_flow_time, commute.capacity))

    @model.Constraint(
        model.slices,
        model.links,
        doc="The slice leaves at capacity once the one before has left. Dual: the vehicles queued",
    )
    def queue(model: Any, k: float, a: str) -> Any:
        return model.wait[k, a] - model.flow[k, a] / capacity[a] >= behind[k, a]

    return pyo.quicksum(
        minutes[a] * model.flow[k, a] + capacity[a] / 2 * model.wait[k, a] ** 2
        for k, a in model.flow
    )
