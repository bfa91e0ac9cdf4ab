"""From a case to a survey. Every observation is used, or else reported."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wardrop.core.run import Run
from wardrop.data.arrays import Flags, Floats
from wardrop.data.assignment import Assignment
from wardrop.data.case import Case, required, source_of, where
from wardrop.data.costs import BprCosts
from wardrop.data.errors import InputError, listing
from wardrop.data.estimation.daily import USUAL_VARIANCE, Readings, Survey
from wardrop.data.estimation.lognormal import MeanVarianceCosts, log_variance
from wardrop.data.network import positions
from wardrop.problems.equilibrium.inputs import read_inputs
from wardrop.problems.equilibrium.options import EquilibriumOptions
from wardrop.problems.traffic_state.options import TrafficStateOptions
from wardrop.solvers.equilibrium.routes import equilibrium_routes

ONLY_PERIOD = "all"
_MOST_CELLS = 100_000_000
_CLEAR_SHARE = 0.9
"""A link's travel times are used if this share of them shows a delay that can be measured."""
_MORE_DEMAND = (1.0, 1.5, 2.0, 3.0)


def read_assignment(case: Case, notes: list[str]) -> tuple[Assignment, BprCosts]:
    required(case, "trips", "traffic-state, for its prior,")
    assignment = read_inputs(case, EquilibriumOptions(), notes).assignment
    if not len(assignment.demand):
        raise InputError(f"{source_of(case, 'trips').name} has no trips between zones. Add some.")
    return assignment, BprCosts.of(case)


def read_survey(case: Case, run: Run[TrafficStateOptions]) -> Survey:
    options = run.options
    table = required(case, "observations", "traffic-state")
    assignment, plain = read_assignment(case, run.notes)
    period, periods = pd.factorize(table.get("period", pd.Series(ONLY_PERIOD, table.index)))
    link = positions(assignment.network.link_ids, table["link_id"])
    site = period * assignment.network.n_links + link
    _refuse_if_huge(assignment, len(periods), len(np.unique(site)))

    def leave_out(rows: Flags, what: str, why: str) -> None:
        if rows.any():
            run.notes.append(
                f"{where(case, 'observations', table.index[rows])}: {rows.sum():,} {what} on link "
                f"{listing(table['link_id'][rows].unique())} left out. {why}"
            )

    count, time = (
        table[name].to_numpy(dtype=float) if name in table else np.full(len(table), np.nan)
        for name in ("count", "travel_time")
    )
    delay = time - plain.base_time[link]
    counted = count > 0
    leave_out(count == 0, "count(s) of 0", "A lognormal flow is never 0.")
    timed = _measurable(delay, site, link, plain, options.least_delay, leave_out)
    capacity_variance = log_variance(options.capacity_cv)
    costs = MeanVarianceCosts(plain, USUAL_VARIANCE, capacity_variance, options.risk_aversion)
    reached = _reached(assignment, costs, link[counted | timed], run)[link]
    leave_out(
        (counted | timed) & ~reached,
        "observation(s)",
        f"No trip goes there in equilibrium, even at {_MORE_DEMAND[-1]:g} times the prior. Check "
        "the link's free-flow time, and whether the trips lack a pair.",
    )
    counted, timed = counted & reached, timed & reached
    rows = np.r_[np.flatnonzero(counted), np.flatnonzero(timed)]
    if not len(rows):
        raise InputError(
            f"{source_of(case, 'observations').name} has nothing to estimate from. Give a count "
            "above 0, or a travel_time in minutes above the free-flow time, on a link that trips "
            f"use. {' '.join(run.notes)}".strip()
        )
    if len(blind := periods.delete(np.unique(period[rows]))):
        run.notes.append(f"Period {listing(blind)} has no usable observation, and keeps the prior.")

    power, on = plain.power[link[timed]], link[timed]
    implied = np.log(delay[timed] / plain.delay[on]) / power + np.log(plain.capacity[on])
    day, day_ids = pd.factorize(table["day"].iloc[rows])
    sites, site_number = np.unique(site[rows], return_inverse=True)
    powers, gauge = np.unique(np.r_[np.zeros(counted.sum()), power], return_inverse=True)
    log_flow = np.r_[np.log(count[counted]), implied - capacity_variance / 2]
    site_period, site_link = np.divmod(sites, assignment.network.n_links)
    return Survey(
        network=assignment.network,
        plain_costs=plain,
        prior=assignment.demand,
        prior_spread=options.prior_spread,
        periods=pd.Index(periods),
        readings=Readings(
            pd.Index(day_ids), day, site_number, gauge, log_flow, site_period, site_link, powers
        ),
        capacity_variance=capacity_variance,
        risk_aversion=options.risk_aversion,
        known_variances=np.array(
            [
                np.nan if options.demand_cv is None else log_variance(options.demand_cv),
                np.nan if options.count_noise is None else options.count_noise**2,
                np.nan if options.time_noise is None else options.time_noise**2,
            ]
        ),
    )


def _measurable(
    delay: Floats,
    site: np.ndarray,
    link: np.ndarray,
    plain: BprCosts,
    least_delay: float,
    leave_out: Callable[[Flags, str, str], None],
) -> Flags:
    """A site is kept or left out whole, since keeping only a site's long delays would bias it."""
    timed, rising = ~np.isnan(delay), plain.rising[link]
    leave_out(timed & ~rising, "travel time(s)", "The link's time does not depend on its flow.")
    clear = delay > least_delay * plain.base_time[link]
    sound = (np.bincount(site, clear) >= _CLEAR_SHARE * np.bincount(site, timed))[site]
    leave_out(
        timed & rising & ~sound,
        "travel time(s)",
        f"Too many there are within {100 * least_delay:g}% of the free-flow time, or below it, for "
        "the delay to tell the flow (option least_delay).",
    )
    timed &= rising & sound
    leave_out(timed & ~(delay > 0), "travel time(s)", "They show no delay.")
    return timed & (delay > 0)


def _reached(
    assignment: Assignment,
    costs: MeanVarianceCosts,
    wanted: np.ndarray,
    run: Run[TrafficStateOptions],
) -> Flags:
    """The links that carry flow under the prior, or under more demand if some `wanted` do not."""
    network, demand = assignment.network, assignment.demand
    reached, routes = np.zeros(network.n_links, dtype=bool), None
    run.progress("Finding the prior's equilibrium", 0.0)
    for factor in _MORE_DEMAND:
        if reached[wanted].all():
            break
        scaled = Assignment(network, costs.links, demand.with_trips(factor * demand.trips))
        routes = equilibrium_routes(scaled, routes, run.check_time)
        reached |= routes.link_flow(network.n_links) > 1e-9 * assignment.typical_flow
    return reached


def _refuse_if_huge(assignment: Assignment, n_periods: int, n_sites: int) -> None:
    n_pairs, n_links = len(assignment.demand), assignment.network.n_links
    if (cells := n_pairs * n_periods * max(n_links, n_sites)) > _MOST_CELLS:
        raise InputError(
            f"{n_pairs:,} pairs in {n_periods:,} period(s) on {n_links:,} links need {cells:,} "
            f"derivatives, and either method holds at most {_MOST_CELLS:,}. Merge zones, or "
            "estimate a few periods at a time."
        )
