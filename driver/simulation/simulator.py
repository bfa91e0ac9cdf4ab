"""Detector data with a known truth, on any network.

This follows section 6 of Matsumoto, Fujita and Matsui, "Recursive estimation of dynamic
origin-destination matrices from traffic counts based on user equilibrium". It drives single
vehicles forwards, and shares none of the estimators' travel-time windows.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from wardrop.core.checks import case_warnings, own_copy
from wardrop.core.run import Run
from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.assignment import Assignment
from wardrop.data.case import Case
from wardrop.data.costs import BprCosts
from wardrop.data.demand import Demand
from wardrop.data.errors import InputError
from wardrop.data.network import Network
from wardrop.data.routes import Routes
from wardrop.data.tables.long_form import long_table
from wardrop.problems.equilibrium import entropy
from wardrop.problems.equilibrium.flows import Flows
from wardrop.simulation import inputs
from wardrop.simulation.options import SimulationOptions
from wardrop.solvers.equilibrium.routes import equilibrium_routes
from wardrop.solvers.shortest_paths import shortest_trees
from wardrop.solvers.simulation import demand
from wardrop.solvers.simulation.traffic import Traffic

_GAPS = {"equilibrium": 1e-6, "most-likely": entropy.GAP_FOR_TIES}
_LEAST_TRIPS = 0.01
"""An hour. A pair that sends nothing in one step keeps its routes for the next."""
_MOST_VEHICLES, _MOST_RECORDS = 1e8, 5e7


def simulate(case: Case, **options: Any) -> Case:
    """A new case on this one's network, with inflows, counts, exits, speeds and true_od.

    Its options, with the defaults:

    seed=0, intervals=64.
    scale=1: multiplies the case's trips, which are vehicles an hour where the profile is 1.
    profile="peak": or "flat", or a function from the share of the run elapsed to a factor.
    stagger=0: the amplitude of a two-hour wave that reaches each origin's inflow in turn.
    drift=0: how far the splits move towards random ones, or a trips table of those at the end.
    split_noise=0.1: the standard deviation of a step's splits, relative to their mean.
    independent=False: each vehicle draws its destination and route, where the paper rounds shares.
    choice="equilibrium": or "most-likely" (the equilibrium of maximum entropy), or "shortest".
    detectors=None: the ids of the links that are counted; None is all of them.
    exits=True: whether arrivals are counted.
    count_noise=0: the standard deviation of link and exit counts, relative to their true value.
    """
    case, chosen = own_copy(case, "simulate"), SimulationOptions().updated(options)
    case_warnings(case, ["inflows", "exits"] if case.trips is None else ["trips"])
    network, minutes = Network.of(case), case.interval_minutes or 5
    counted = inputs.counted_links(case, network, chosen.detectors)
    # Separate streams, so that runs that differ in one option have the rest in common.
    for_splits, for_trips, for_routes, for_noise = np.random.default_rng(chosen.seed).spawn(4)
    pairs = inputs.hourly_trips(case, network, minutes, for_splits)
    per_interval = math.ceil(minutes)
    steps, step = chosen.intervals * per_interval, minutes / per_interval
    _check_size(steps * (network.n_links + network.n_nodes + len(pairs)), _MOST_RECORDS, "records")

    inflow = chosen.scale * np.bincount(pairs.origin_number, pairs.trips) * step / 60
    middle = np.arange(steps) + 0.5
    inflow = inflow * demand.staggered(middle * step, len(inflow), chosen.stagger)
    inflow *= inputs.profile_factors(chosen.profile, middle / steps)[:, np.newaxis]
    _check_size(inflow.sum(), _MOST_VEHICLES, "vehicles")
    splits = demand.shares_within(pairs.origin_number, pairs.trips)
    last_splits = inputs.drifted(case, network, pairs, splits, chosen.drift, for_splits)
    departures = demand.Departures(
        pairs, inflow, splits, last_splits, chosen.split_noise, chosen.independent
    )
    trips = np.array([departures.trips(now, for_trips) for now in range(steps)])
    traffic = _driven(case, pairs, trips, step, chosen, for_routes)

    def total(by_step: Floats | Ints) -> Floats:
        return by_step.reshape(chosen.intervals, per_interval, by_step.shape[1]).sum(axis=1)

    def measured(by_step: Floats) -> Ints:
        error = chosen.count_noise * for_noise.standard_normal((chosen.intervals, by_step.shape[1]))
        return np.rint(total(by_step) * np.maximum(1 + error, 0.0)).astype(np.int64)

    nodes, links, ends = network.node_ids, network.link_ids, np.unique(pairs.destination)
    entered = [sum_by(pairs.origin_number, row, len(pairs.origins)) for row in total(trips)]
    series = partial(long_table, range(chosen.intervals))
    tables = {
        "inflows": series({"origin": nodes[pairs.origins]}, count=entered),
        "counts": series({"link_id": links[counted]}, count=measured(traffic.counts)[:, counted]),
        "exits": series({"destination": nodes[ends]}, count=measured(traffic.exits[:, ends])),
        "true_od": series(pairs.table(network), flow=total(trips)),
        **inputs.timings(case, links, total(traffic.paces) / per_interval),
    }
    kept = {name: t for name, t in tables.items() if len(t) and (chosen.exits or name != "exits")}
    simulated = Case(
        links=case.links,
        nodes=case.nodes,
        interval_minutes=minutes,
        toll_factor=case.toll_factor,
        distance_factor=case.distance_factor,
        name=f"{case.name}, simulated",
        **kept,  # type: ignore[arg-type]
    )
    return inputs.with_pairs_named(simulated, network, pairs)


def _driven(
    case: Case,
    pairs: Demand,
    trips: Ints,
    step: float,
    options: SimulationOptions,
    random: np.random.Generator,
) -> Traffic:
    """`trips` is by step and pair."""
    network, costs = Network.of(case), BprCosts.of(case)
    traffic = Traffic(network, costs, case.links["detector_position"].to_numpy(), len(trips), step)
    run, routes = Run(options, solver="ipopt"), Routes.none()
    for setting_out in trips:
        if options.choice == "shortest":
            routes = shortest_trees(network, traffic.link_time + costs.charge, pairs).routes()
        else:
            hourly = np.maximum(setting_out * 60 / step, _LEAST_TRIPS)
            now = Assignment(network, costs, pairs.with_trips(hourly))
            routes = equilibrium_routes(now, routes.carrying(hourly), gap=_GAPS[options.choice])
            if options.choice == "most-likely":
                flows = Flows(now, routes.link_flow(network.n_links), routes)
                routes = entropy.most_likely(flows, run).routes or routes
        taken = demand.allot(
            setting_out,
            routes.pair,
            routes.as_shares().flow,
            random,
            independent=options.independent,
        )
        traffic.advance(routes, taken, random.random(len(taken)))
    return traffic


def _check_size(size: float, most: float, what: str) -> None:
    if size > most:
        raise InputError(
            f"This simulation would need {size:,.0f} {what}, and takes at most {most:,.0f}. "
            "Ask for fewer intervals, or use a smaller scale or network."
        )
