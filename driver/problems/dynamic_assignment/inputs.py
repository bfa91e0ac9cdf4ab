"""From a case to point queues and departures. Every trip is sent, or else reported or refused."""

import numpy as np
import pandas as pd

from wardrop.data.case import Case, source_of
from wardrop.data.demand import Demand, rows_that_travel
from wardrop.data.dynamic_assignment.queues import Departures, PointQueues, Traffic
from wardrop.data.errors import InputError, listing
from wardrop.data.network import Network


def read_inputs(case: Case, notes: list[str]) -> Traffic:
    """The demand table if there is one, or else the trips spread by the departure profile."""
    if case.demand is not None:
        rows, kept = travelling(case, "demand", notes)
        start, end = (kept[column].to_numpy(dtype=float) for column in ("start", "end"))
        if case.departure_profile is not None:
            notes.append("The case has a demand table, so its departure profile is not used.")
    elif case.trips is not None and case.departure_profile is not None:
        pairs, _ = travelling(case, "trips", notes)
        profile = case.departure_profile
        share = profile["share"].to_numpy(dtype=float) / profile["share"].sum()
        rows = pairs.select(np.repeat(np.arange(len(pairs)), len(share)))
        rows = rows.with_trips(np.outer(pairs.trips, share).ravel())
        start, end = (np.tile(profile[c].to_numpy(float), len(pairs)) for c in ("start", "end"))
    else:
        raise InputError(
            f"A dynamic assignment needs to know when trips set out, and {case.name!r} does not "
            "say. Add demand.csv with the columns origin, destination, start, end, trips; or, "
            "beside trips.csv, departure_profile.csv with the columns start, end, share."
        )
    departures = Departures.of(rows, start, end)
    return Traffic(read_queues(case, departures.peak_rate, notes), departures)


def read_queues(case: Case, peak_rate: float, notes: list[str]) -> PointQueues:
    queues = PointQueues.of(case, peak_rate)
    if len(free := queues.network.link_ids[~queues.can_queue]):
        notes.append(f"No queue forms on a link whose b or capacity is 0: {listing(free)}.")
    if case.toll_factor or case.distance_factor:
        notes.append("Routes are chosen by time alone: toll_factor and distance_factor are unused.")
    return queues


def travelling(case: Case, name: str, notes: list[str]) -> tuple[Demand, pd.DataFrame]:
    """The rows of `trips` or `demand` that use the network, as arrays and as a table."""
    kept, _ = rows_that_travel(getattr(case, name), notes)
    if kept.empty:
        raise InputError(
            f"{source_of(case, name).name} has no trips between two different nodes. Add some."
        )
    return Demand.of(kept, Network.of(case)), kept
