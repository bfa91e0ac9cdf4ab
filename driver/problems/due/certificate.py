"""The certificate of `due`: the conditions of the slices, and the loader's gap."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from wardrop.core.accepted import AcceptedModels
from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.data.dynamic_assignment.flows import Curves
from wardrop.data.dynamic_assignment.slices import State
from wardrop.problems.due.methods import Equilibrium
from wardrop.problems.due.stepping import MODEL_TOLERANCE, TOLERANCE
from wardrop.problems.dynamic_assignment.checks import (
    caveat,
    gap_check,
    pair_gap_check,
    physical_checks,
    reload_check,
)
from wardrop.problems.dynamic_assignment.loading import Loaded, load
from wardrop.solvers.due.rooted import RootedTraffic


def certify(answer: Equilibrium, gap: float) -> Certificate:
    loaded, states = answer.loaded, answer.states
    checks, measured = _loader_checks(answer, gap)
    if states is None:
        return Certificate(Claim.MEASURED_GAP, measured + caveat(loaded), tuple(checks))
    rooted = RootedTraffic(loaded.traffic)
    own = [_complementarity(rooted, states), _coverage(rooted, states, TOLERANCE)]
    if all(check.passed for check in own):
        own.append(_same_curves(loaded, load(rooted.traffic, rooted.route_flows(states)).curves))
    statement = f"The equilibrium conditions hold at the end of every slice. {measured}"
    return Certificate(Claim.FIXED_POINT, statement, (*own, *checks))


def certify_changed(answer: Equilibrium, models: AcceptedModels, gap: float) -> Certificate:
    """The loader's checks hold only where the model's links are still its point queues."""
    loaded, states, expected = answer.loaded, answer.states, answer.expected
    checks, measured = _loader_checks(answer, gap)
    if states is None:
        if expected is not None:
            check = reload_check(loaded, expected, "the changed model's own solution")
            checks.append(replace(check, name="distance", tolerance=gap))
            measured += f" They are within {gap:.2%} of the changed model's own solution."
        return Certificate(Claim.MEASURED_GAP, measured.strip(), (*checks, *models.checks))
    checks.insert(0, _coverage(RootedTraffic(loaded.traffic), states, MODEL_TOLERANCE))
    checks += [] if expected is None else [_same_curves(loaded, expected)]
    claim, shown = Claim.FIXED_POINT, "conditions hold"
    if answer.has_objective:
        claim, shown = Claim.STATIONARY_POINT, "conditions hold, and its objective is stationary,"
    measured = measured or (
        "Its links are not the loader's point queues, so the curves are the slices' own, and no "
        "gap within the slices is measured."
    )
    statement = f"The model's {shown} at the end of every slice. {measured}"
    return Certificate(claim, statement, (*models.checks, *checks))


def _loader_checks(answer: Equilibrium, gap: float) -> tuple[list[Check], str]:
    if not (loaded := answer.loaded).are_point_queues:
        return [], ""
    by_pair = [pair_gap_check(loaded, gap)] if answer.states is None else []
    return [gap_check(loaded, gap), *by_pair, *physical_checks(loaded)], (
        "The curves carry the demand through first-in, first-out queues, and trips take "
        f"{max(loaded.gap, 0.0):.3%} longer in all than their quickest routes would."
    )


def _complementarity(rooted: RootedTraffic, states: list[State]) -> Check:
    network = rooted.network
    places = [
        *(f"{row} of link {link}" for row in ("the use", "the queue") for link in network.link_ids),
        *(f"the balance of node {node}" for node in network.node_ids[:-1]),
        *(f"the time of node {node}" for node in network.node_ids),
    ]
    by_slice = [rooted.errors(*pair) for pair in pairwise(states)]
    return Check.of_worst(
        "complementarity",
        np.array([np.abs(states[0].wait).max(), *map(np.max, by_slice)]),
        TOLERANCE,
        "The largest residual of any slice's equilibrium conditions, in minutes",
        lambda k: f"slice {k}, {places[np.argmax(by_slice[k - 1])] if k else 'a wait'}",
    )


def _coverage(rooted: RootedTraffic, states: list[State], tolerance: float) -> Check:
    pairs = rooted.traffic.pairs
    inside = rooted.departed(states[-1].time) - rooted.departed(states[0].time)
    return Check.of_worst(
        "slice_coverage",
        1 - inside / pairs.trips,
        tolerance,
        "The largest share of a pair's trips that are in no slice",
        lambda pair: f"pair {pairs.names(rooted.traffic.network)[pair]}",
    )


def _same_curves(loaded: Loaded, of_slices: Curves) -> Check:
    return replace(reload_check(loaded, of_slices, "the slices"), name="slice_loads")
