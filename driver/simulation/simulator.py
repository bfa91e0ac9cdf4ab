"""Detector data with a known truth, on any network.

This follows section 6 of Matsumoto, Fujita and Matsui, "Recursive estimation of dynamic
origin-destination matrices from traffic counts based on user equilibrium". It drives single
vehicles forwards, and shares none of the estimators' travel-time windows.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from numbers import Integral

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.assignment import Assignment
from wardrop.data.case import Case
from wardrop.data.costs import BprCosts
from wardrop.data.errors import InputError
from wardrop.data.network import Network
from wardrop.data.routes import Routes
from wardrop.equilibrium import entropy
from wardrop.equilibrium.flows import Flows
from wardrop.models.equilibrium import max_entropy
from wardrop.options import COUNT, NOT_NEGATIVE, POSITIVE, SWITCH, Options, number, one_of
from wardrop.run import Run
from wardrop.simulation import inputs as cases
from wardrop.solvers.shortest_paths import shortest_trees
from wardrop.solvers.simulation import demand
from wardrop.solvers.simulation.traffic import Traffic

_SEED = number("a whole number of 0 or more", lambda x: isinstance(x, Integral) and int(x) >= 0)
_GAPS = {"equilibrium": 1e-6, "most-likely": entropy.GAP_FOR_TIES}
_MOST_ITERATIONS = 200
_LEAST_TRIPS = 0.01
"""An hour. A pair that sends nothing in one step keeps its routes for the next."""
_MOST_VEHICLES, _MOST_RECORDS = 1e8, 5e7


def simulate(
    case: Case,
    *,
    seed: int = 0,
    intervals: int = 64,
    scale: float = 1.0,
    profile: str | Callable[[Floats], Floats] = "peak",
    stagger: float = 0.0,
    drift: float | pd.DataFrame = 0.0,
    split_noise: float = 0.1,
    independent: bool = False,
    choice: str = "equilibrium",
    detectors: Iterable[object] | None = None,
    exits: bool = True,
    count_noise: float = 0.0,
) -> Case:
    """A new case on this one's network, with inflows, counts, exits, speeds and true_od.

    scale: multiplies the case's trips, which are vehicles an hour where the profile is 1.
    profile: "peak", "flat", or a function from the share of the run elapsed to a factor.
    stagger: the amplitude of a two-hour wave that reaches each origin's inflow in turn.
    drift: how far the splits move towards random ones, or a trips table of those at the end.
    split_noise: the standard deviation of a step's splits, relative to their mean.
    independent: each vehicle draws its destination and route, where the paper rounds shares.
    choice: "equilibrium", "most-likely" (the equilibrium of maximum entropy) or "shortest".
    detectors: the ids of the links that are counted; None is all of them.
    exits: whether arrivals are counted.
    count_noise: the standard deviation of link and exit counts, relative to their true value.
    """
    if not isinstance(case, Case):
        raise InputError(f"simulate needs a Case, not {type(case).__name__}.")
    for allowed, settings in (
        (_SEED, {"seed": seed}),
        (COUNT, {"intervals": intervals}),
        (POSITIVE, {"scale": scale}),
        (cases.SHARE, {"stagger": stagger}),
        (NOT_NEGATIVE, {"split_noise": split_noise, "count_noise": count_noise}),
        (SWITCH, {"independent": independent, "exits": exits}),
        (one_of(*_GAPS, "shortest"), {"choice": choice}),
    ):
        for name, setting in settings.items():
            allowed.check(name, setting)
    case = replace(case)
    network, costs, minutes = Network.of(case), BprCosts.of(case), case.interval_minutes or 5
    counted = cases.counted_links(case, network, detectors)
    # Separate streams, so that runs that differ in one option have the rest in common.
    for_splits, for_trips, for_routes, for_noise = np.random.default_rng(seed).spawn(4)
    pairs = cases.hourly_trips(case, network, minutes, for_splits)
    per_interval = math.ceil(minutes)
    steps, step = intervals * per_interval, minutes / per_interval
    _check_size(steps * (network.n_links + network.n_nodes + len(pairs)), _MOST_RECORDS, "records")
    inflow = scale * np.bincount(pairs.origin_number, pairs.trips) * step / 60
    middle = np.arange(steps) + 0.5
    inflow = inflow * demand.staggered(middle * step, len(inflow), stagger)
    inflow *= cases.profile_factors(profile, middle / steps)[:, np.newaxis]
    _check_size(inflow.sum(), _MOST_VEHICLES, "vehicles")
    splits = demand.shares_within(pairs.origin_number, pairs.trips)
    last_splits = cases.drifted(case, network, pairs, splits, drift, for_splits)
    departures = demand.Departures(pairs, inflow, splits, last_splits, split_noise, independent)

    traffic = Traffic(network, costs, case.links["detector_position"].to_numpy(), steps, step)
    trips, routes = np.zeros((steps, len(pairs)), dtype=np.int64), None
    run = Run(Options(), max_entropy.build, "ipopt")
    for now in range(steps):
        trips[now] = departures.trips(now, for_trips)
        if choice == "shortest":
            routes = shortest_trees(network, traffic.link_time + costs.charge, pairs).routes()
        else:
            hourly = pairs.with_trips(np.maximum(trips[now] * 60 / step, _LEAST_TRIPS))
            flows = _equilibrium(Assignment(network, costs, hourly), routes, _GAPS[choice])
            routes = (entropy.most_likely(flows, run) if choice == "most-likely" else flows).routes
        assert routes is not None
        shares = routes.carrying(np.ones(len(pairs))).flow
        taken = demand.allot(trips[now], routes.pair, shares, for_routes, independent=independent)
        traffic.advance(routes, taken, for_routes.random(len(taken)))

    def total(by_step: Floats | Ints) -> Floats:
        return by_step.reshape(intervals, per_interval, by_step.shape[1]).sum(axis=1)

    def measured(by_step: Floats) -> Ints:
        error = count_noise * for_noise.standard_normal((intervals, by_step.shape[1]))
        return np.rint(total(by_step) * np.maximum(1 + error, 0.0)).astype(np.int64)

    nodes, links, ends = network.node_ids, network.link_ids, np.unique(pairs.destination)
    entered = [sum_by(pairs.origin_number, row, len(pairs.origins)) for row in total(trips)]
    tables = {
        "inflows": cases.series({"origin": nodes[pairs.origins]}, "count", np.array(entered)),
        "counts": cases.series(
            {"link_id": links[counted]}, "count", measured(traffic.counts)[:, counted]
        ),
        "exits": cases.series(
            {"destination": nodes[ends]}, "count", measured(traffic.exits[:, ends])
        ),
        "true_od": cases.series(dict(pairs.table(network).items()), "flow", total(trips)),
        **cases.timings(case, links, total(traffic.paces) / per_interval),
    }
    kept = {name: t for name, t in tables.items() if len(t) and (exits or name != "exits")}
    simulated = Case(
        links=case.links,
        nodes=case.nodes,
        interval_minutes=minutes,
        toll_factor=case.toll_factor,
        distance_factor=case.distance_factor,
        name=f"{case.name}, simulated",
        **kept,  # type: ignore[arg-type]
    )
    return cases.with_pairs_named(simulated, network, pairs)


def _check_size(size: float, most: float, what: str) -> None:
    if size > most:
        raise InputError(
            f"This simulation would need {size:,.0f} {what}, and takes at most {most:,.0f}. "
            "Ask for fewer intervals, or use a smaller scale or network."
        )


def _equilibrium(assignment: Assignment, before: Routes | None, gap: float) -> Flows:
    # Imported here because Numba is slow to load.
    from wardrop.solvers.equilibrium.classical.gradient_projection import gradient_projection

    start = None if before is None else before.carrying(assignment.demand.trips)
    for iterate in islice(gradient_projection(assignment, start), _MOST_ITERATIONS):
        flows = Flows(assignment, iterate.link_flow, iterate.routes())
        if iterate.gap <= gap:
            break
    return flows
