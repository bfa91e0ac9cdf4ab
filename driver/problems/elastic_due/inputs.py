"""From a case to commuters on point queues."""

from dataclasses import dataclass

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.case import Case, required, where
from wardrop.data.demand import Demand
from wardrop.data.dynamic_assignment.schedule import Commute
from wardrop.data.errors import InputError, listing
from wardrop.data.network import Network
from wardrop.problems.dynamic_assignment.inputs import read_queues, travelling
from wardrop.problems.elastic_due.options import ElasticOptions
from wardrop.problems.elastic_due.settings import read_schedule
from wardrop.solvers.shortest_paths import shortest_trees

BRIEFEST = 1e-3
"""No slice sets out in less than this share of a step."""
_MOST_FLOWS, _MOST_GROUPS = 1_000_000, 8_000


@dataclass(frozen=True, eq=False)
class Inputs:
    case: Case
    options: ElasticOptions
    commute: Commute

    def at_step(self, step: float) -> Commute:
        if step == self.commute.step:
            return self.commute
        return read_inputs(self.case, self.options.updated({"step": step}), []).commute


def read_inputs(case: Case, options: ElasticOptions, notes: list[str]) -> Inputs:
    commute = read_commute(case, options, notes)
    refuse_above(_MOST_FLOWS, commute)
    if commute.group_trips.size > _MOST_GROUPS:
        raise InputError(
            f"{len(commute.pairs):,} origins with {len(commute.schedule.share):,} work start "
            f"times make more than {_MOST_GROUPS:,} groups. Merge some of the times."
        )
    return Inputs(case, options, commute)


def refuse_above(most: int, commute: Commute, remedy: str = "") -> None:
    if commute.size > most:
        raise InputError(
            f"{len(commute.schedule.times):,} slices on {len(commute.links):,} links make "
            f"{commute.size:,} flows, and more than {most:,} would exhaust the machine. Take a "
            f"larger step or fewer work start times{remedy}."
        )


def read_commute(case: Case, options: ElasticOptions, notes: list[str]) -> Commute:
    required(case, "trips", "elastic-due")
    pairs, rows = travelling(case, "trips", notes)
    if len(totals := rows.groupby("destination")["trips"].sum()) > 1:
        others = rows[rows["destination"] != totals.idxmax()]
        raise InputError(
            f"{where(case, 'trips', others.index)}: elastic-due takes one destination, and beside "
            f"{totals.idxmax()} there are trips to {listing(others['destination'].unique())}. "
            "Remove those rows, or give departure times and solve due."
        )
    schedule = read_schedule(case, options, notes)
    if case.demand is not None or case.departure_profile is not None:
        notes.append("The trips choose when to set out: demand and departure_profile are unused.")
    queues = read_queues(case, pairs.trips.sum() / (BRIEFEST * schedule.step), notes)
    network, destination = queues.network, int(pairs.destination[0])
    links = np.flatnonzero(network.backwards.links_between(destination, pairs.origin))
    nodes = np.unique(network.tail[links])
    free = _times_to(destination, network, queues.free_flow_time, nodes)
    return Commute(queues, pairs.select(np.argsort(pairs.origin)), schedule, links, nodes, free)


def least_times_to_go(commute: Commute, wait: Floats) -> Floats:
    """By slice and node, from waits by slice and link."""
    minutes = np.tile(commute.queues.free_flow_time, (len(wait), 1))
    minutes[:, commute.links] += np.maximum(wait, 0.0)
    destination = int(commute.pairs.destination[0])
    return np.array(
        [_times_to(destination, commute.network, row, commute.nodes) for row in minutes]
    )


def _times_to(destination: int, network: Network, minutes: Floats, nodes: Ints) -> Floats:
    wanted = Demand(np.full(len(nodes), destination), nodes, np.ones(len(nodes)))
    return shortest_trees(network.backwards, minutes, wanted).pair_cost
