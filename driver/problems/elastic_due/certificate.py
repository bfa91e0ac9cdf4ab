"""The certificate of `elastic-due`: residuals of the slices, and gaps measured on the curves."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.schedule import Commute, Slices
from wardrop.problems.dynamic_assignment.checks import gap_check, pair_gap_check, physical_checks
from wardrop.problems.dynamic_assignment.loading import Loaded
from wardrop.problems.elastic_due.answer import Arrivals, Commuting

_TOLERANCE = 1e-6
_TRIPS_TOLERANCE = 1e-5
_CHOICE_SHARE = 0.25
"""Of the gap allowed in routes. Slices leave about that much less in arrival times."""
_ONE_ORIGIN = 10
"""How many times the choice gap that is allowed in all one origin may have."""
_GAPS = {"loader_gap", "pair_gap", "choice_gap", "origin_choice_gap"}
_ORDER = {"departure_order", "clock_order"}
_LOOK_BACK = 0.1
"""In steps. Where a queue empties with nobody joining it, the travel time by arrival time drops
at once. It is read a little earlier too, so that nothing hangs on which side a slice ends."""
_NO_QUEUE = 0.01
"""In steps."""


def certify(answer: Commuting, gap: float) -> Certificate:
    checks = [*_equilibrium_checks(answer, gap), *physical_checks(answer.loaded)]
    loaded, choice = answer.loaded, next(check for check in checks if check.name == "choice_gap")
    measured = (
        f"trips lose {abs(loaded.gap):.1e} of their time against their quickest routes, and their "
        f"arrival times are {choice.residual:.1e} from the logit's at a step of "
        f"{answer.commute.step:g}"
    )
    if answer.slices is None:
        statement = (
            f"The curves carry the trips through first-in, first-out queues, where {measured}. "
            "Without the tables arrivals and slice_flows, it is not shown that the model's "
            "conditions hold exactly."
        )
        return Certificate(Claim.MEASURED_GAP, statement, tuple(checks))
    statement = (
        "Routes, departure times and queues agree with each other: every slice takes its quickest "
        "routes and arrival times follow the logit, in first-in, first-out order. When the "
        f"departures are loaded in continuous time, {measured}. The equilibrium is not shown to "
        "be the only one."
    )
    return Certificate(Claim.FIXED_POINT, statement, tuple(checks))


def of_changed(own: Certificate, answer: Commuting) -> Certificate:
    """The model's certificate, with what its conditions leave unsaid."""
    commute, arrivals, slices = answer.commute, answer.arrivals, answer.slices
    assert arrivals is not None
    assert slices is not None
    checks = [*_slice_checks(commute, arrivals, slices), *_arrival_checks(commute, arrivals)]
    ends = np.zeros_like(slices.wait)
    ends[[0, -1]] = (slices.wait * (slices.flow > _TOLERANCE * commute.typical_flow))[[0, -1]]
    at_link = _place(commute, "link", commute.ends)
    more = [check for check in checks if check.name in _ORDER]
    more += [_window_check(commute, ends, at_link), *physical_checks(answer.loaded)]
    statement = (
        f"{own.statement} The slices keep first-in, first-out order. The curves are their "
        "departures loaded on point queues with the model's parameters, where trips lose "
        f"{abs(answer.loaded.gap):.1e} of their time against their quickest routes."
    )
    return replace(own, statement=statement, checks=(*own.checks, *more))


def agreement(stated: Commuting, found: Commuting) -> list[Check]:
    """That a candidate's tables are those of the model's solution."""
    commute, checks = found.commute, []
    assert stated.slices and found.slices and stated.arrivals and found.arrivals  # noqa: PT018
    at_link, at_origin = _place(commute, "link", commute.ends), _at_origin(commute)
    for ours, theirs, unit, place in (
        (found.slices.flow, stated.slices.flow, commute.typical_flow, at_link),
        (found.slices.wait, stated.slices.wait, commute.step, at_link),
        (found.arrivals.trips, stated.arrivals.trips, commute.pairs.trips, at_origin),
        (found.arrivals.travel_time, stated.arrivals.travel_time, commute.step, at_origin),
    ):
        meaning = "The largest relative change of a decision that the model's conditions demand"
        checks.append(
            Check.of_worst("decisions", (theirs - ours) / unit, _TOLERANCE, meaning, place)
        )
    return checks


def is_too_coarse(answer: Commuting, gap: float) -> bool:
    failed = {check.name for check in _equilibrium_checks(answer, gap) if not check.passed}
    return bool(failed) and failed <= _GAPS


def follows_the_logit(answer: Commuting, gap: float) -> bool:
    checks = _choice_checks(answer.commute, answer.loaded, _CHOICE_SHARE * gap)
    return all(check.passed for check in checks)


def _equilibrium_checks(answer: Commuting, gap: float) -> list[Check]:
    commute, loaded, checks = answer.commute, answer.loaded, []
    if answer.arrivals is not None:
        if answer.slices is not None:
            checks += _slice_checks(commute, answer.arrivals, answer.slices)
        checks += _arrival_checks(commute, answer.arrivals)
    checks += _choice_checks(commute, loaded, _CHOICE_SHARE * gap)
    return [*checks, gap_check(loaded, gap), pair_gap_check(loaded, gap)]


def advice(commute: Commute, certificate: Certificate) -> str:
    """What to do about the failure of an answer that solves the model."""
    failed = {check.name for check in certificate.checks if not check.passed}
    if "queue_at_window_ends" in failed:
        return "The peak fills the window. Make first_arrival earlier or last_arrival later."
    if failed & _ORDER:
        return (
            f"The model has no first-in, first-out solution to be found at theta "
            f"{commute.schedule.theta:g} and step {commute.schedule.step:g}: the logit has some "
            "trips arrive later by setting out earlier. A larger theta or step may have one."
        )
    if failed and failed <= _GAPS:
        return "The slices are in equilibrium, but too coarse for that gap. Take a smaller step."
    return ""


def _place(commute: Commute, kind: str, ids: Iterable[str]) -> Callable[[int], str]:
    """Names a position in an array by slice and id."""
    names, times = list(ids), commute.schedule.times
    return lambda n: (
        f"{kind} {names[n % len(names)]}, arriving at minute {times[n // len(names)]:g}"
    )


def _at_origin(commute: Commute) -> Callable[[int], str]:
    return _place(commute, "origin", commute.network.node_ids[commute.pairs.origin])


def _arrival_checks(commute: Commute, arrivals: Arrivals) -> list[Check]:
    total, place = commute.pairs.trips, _at_origin(commute)
    chosen = commute.trips_by_group(arrivals.travel_time).sum(axis=2)
    backwards = -np.diff(arrivals.departure(commute), axis=0)
    return [
        Check.of_worst(
            "logit",
            (arrivals.trips - chosen) / total,
            _TOLERANCE,
            "The largest share of an origin's trips by which a slice differs from the logit",
            place,
        ),
        Check.of_worst(
            "departure_order",
            np.where(chosen > _TOLERANCE * total, np.maximum(backwards, 0.0), 0.0),
            _TOLERANCE,
            "The most minutes by which a slice sets out before the one that arrives ahead of it",
            place,
        ),
    ]


def _slice_checks(commute: Commute, arrivals: Arrivals, slices: Slices) -> list[Check]:
    network, unit, step = commute.network, commute.typical_flow, commute.schedule.step
    at_link = _place(commute, "link", network.link_ids[commute.links])
    at_node = _place(commute, "node", network.node_ids[commute.nodes])
    flow, wait, advance = slices.flow, slices.wait, commute.advance(slices.time_to_go)
    detour = commute.free_flow_time + wait - slices.time_to_go @ commute.incidence.T
    spare = commute.capacity * np.maximum(advance[:, commute.head], 0.0) - flow
    idle = np.where(spare < 0, spare / unit, spare / np.minimum(commute.capacity * step, unit))
    balance = flow @ commute.incidence
    balance[:, commute.origins] -= arrivals.trips
    is_passed = flow @ commute.incidence.maximum(0) > _TOLERANCE * unit
    found = (
        (
            "route_choice",
            np.minimum(flow / unit, detour / step),
            "The largest flow, in typical flows, that takes a detour, in steps: the lesser of them",
            at_link,
        ),
        (
            "queueing",
            np.minimum(wait / step, idle),
            "The largest flow beyond a link's capacity, or wait on a link with capacity to spare",
            at_link,
        ),
        (
            "slice_conservation",
            balance / unit,
            "The most vehicles of a slice that appear or vanish at a node, in typical flows",
            at_node,
        ),
        (
            "travel_times",
            (arrivals.travel_time - slices.time_to_go[:, commute.origins]) / step,
            "The most steps by which a travel time differs from the quickest route's",
            _at_origin(commute),
        ),
        (
            "clock_order",
            np.where(is_passed, np.maximum(-advance[:, :-1], 0.0), 0.0),
            "The most minutes by which a slice passes a node before the one ahead of it",
            at_node,
        ),
    )
    return [
        Check.of_worst(name, errors, _TOLERANCE, meaning, place)
        for name, errors, meaning, place in found
    ]


def _choice_checks(commute: Commute, loaded: Loaded, gap: float) -> list[Check]:
    """From the curves alone."""
    schedule, total, place = commute.schedule, commute.pairs.trips, _at_origin(commute)
    departures, times = loaded.traffic.departures, schedule.times[:, np.newaxis]
    departure = _latest_departures(loaded, schedule.bounds)
    travel_time = times - departure[1:]
    sooner = times - _LOOK_BACK * schedule.step
    longest = np.maximum(travel_time, sooner - _latest_departures(loaded, sooner.ravel()))
    trips = np.diff(departures.departed(departure), axis=0)
    excess = schedule.utility(travel_time) + schedule.theta * schedule.expected_cost(longest)
    log_share = special.logsumexp(excess, axis=2, b=schedule.share)
    surplus = np.maximum(special.xlogy(trips, trips / total) - trips * log_share, 0.0)
    delay = longest - commute.free_time_to_go[commute.origins]
    delay[1:-1] = 0.0
    ids = commute.network.node_ids[commute.pairs.origin]
    return [
        Check.of_worst(
            "trips",
            np.maximum(np.abs(departures.pairs.trips - total), total - trips.sum(axis=0)) / total,
            _TRIPS_TOLERANCE,
            "The largest share of an origin's trips that are missing, extra or outside the window",
            lambda origin: f"origin {ids[origin]}",
        ),
        _window_check(commute, delay, place),
        Check(
            "choice_gap",
            float(surplus.sum() / max(schedule.theta * loaded.scale, total.sum())),
            gap,
            "The minutes by which arrival times would have to be cheaper for the logit to give "
            "them their trips, as a share of the travel time",
            place(int(np.argmax(surplus))),
        ),
        Check.of_worst(
            "origin_choice_gap",
            surplus.sum(axis=0) / np.maximum(schedule.theta * (trips * longest).sum(axis=0), total),
            _ONE_ORIGIN * gap,
            "The largest choice gap of one origin",
            lambda origin: f"origin {ids[origin]}",
        ),
    ]


def _window_check(commute: Commute, delay: Floats, place: Callable[[int], str]) -> Check:
    meaning = "The longest delay, in minutes, in the first or the last slice"
    return Check.of_worst("queue_at_window_ends", delay, _NO_QUEUE * commute.step, meaning, place)


def _latest_departures(loaded: Loaded, arrival: Floats) -> Floats:
    """By arrival time and origin, through the queues of the curves."""
    quickest = loaded.quickest
    earliest = np.maximum.accumulate(quickest.departure[:, np.newaxis] + quickest.travel_time)
    return np.column_stack([np.interp(arrival, own, quickest.departure) for own in earliest.T])
