"""The filter around each window: take in an interval, learn from it, and let the oldest go."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.errors import InputError
from wardrop.data.estimation.observations import Site
from wardrop.data.routes import Routes
from wardrop.solvers.dynamic_od.horizon.memory import Cohorts, Memory, Reading, Report, exits_of
from wardrop.solvers.dynamic_od.horizon.noise import FADING, SOURCES
from wardrop.solvers.dynamic_od.horizon.passing import Passing
from wardrop.solvers.dynamic_od.horizon.posterior import Posterior
from wardrop.solvers.dynamic_od.horizon.prior import (
    Prior,
    evened,
    is_junction,
    prior_splits,
    prior_spread,
    split_covariance,
    usual_after,
)
from wardrop.solvers.dynamic_od.horizon.route_prior import RouteSet, pooled

_SPARE_INTERVALS, _LONGEST_WINDOW, _LONGEST_JOURNEY = 4, 24, 60
_WINDOW_AT_A_JUNCTION = 2
_COMFORTABLE_COUNTS = 400
"""Unless its length was chosen, the window is cut short at this many counts."""
_MOST_COUNTS, _MOST_WEIGHTS = 3000, 1e8


class Filter:
    """It holds no state: each step leads from one `Memory` to the next."""

    def __init__(self, site: Site, horizon: int | None, forgetting: float) -> None:
        self.site, self._horizon, self._forgetting = site, horizon, forgetting
        self.routes = RouteSet(site)
        journey = float(self.routes.alternatives.cost(site.costs.base_time).max()) / site.minutes
        usual = max(round(journey), _SPARE_INTERVALS) + _SPARE_INTERVALS
        if is_junction(site, self.routes.alternatives):
            usual = _WINDOW_AT_A_JUNCTION
        self.length = horizon or min(usual, _LONGEST_WINDOW)

    def start(self) -> Memory:
        site, prior = self.site, prior_splits(self.site)
        n_origins, n_links = len(site.pairs.origins), site.network.n_links
        n_places, no_routes = n_links + len(exits_of(site)), Routes.none()
        widths = (n_origins, n_origins, 0, 0, n_links, n_places, n_places)
        return Memory(
            routes=no_routes,
            equilibrium=no_routes,
            cohorts=Cohorts(np.zeros(0), *(np.zeros((0, width)) for width in widths)),
            reports=(),
            splits=prior,
            usual=prior,
            arrival=prior,
            arrival_covariance=split_covariance(site, prior),
            scatter=np.zeros(len(SOURCES) + n_places),
            freedom=np.zeros(len(SOURCES) + n_places),
        )

    def inflow_of(self, memory: Memory, reading: Reading) -> Floats:
        """With a guess where it was not counted."""
        guess = np.full(len(reading.inflow), np.nan_to_num(reading.inflow).mean())
        if memory.reports:
            guess = self.site.by_origin(memory.reports[-1].flow)
        return np.where(np.isnan(reading.inflow), np.maximum(guess, 1.0), reading.inflow)

    def take_in(
        self, memory: Memory, reading: Reading, equilibrium: Routes, minutes: Floats
    ) -> Posterior:
        """The window that ends with this reading, at its equilibrium's shares and link times."""
        inflow, logit, elapsed = self.inflow_of(memory, reading), equilibrium, math.inf
        if memory.reports:
            elapsed = round(reading.moment - memory.reports[-1].moment, 4)
        if self.routes.has_choice:
            logit, equilibrium = self.routes.expect(equilibrium, minutes)
        routes, share = pooled(memory.routes, logit)
        shift = pooled(routes, equilibrium)[1] - share
        variance = np.isnan(reading.inflow) * (0.3 * inflow + 0.2 * inflow.mean() + 3) ** 2
        pace, counts = minutes / self.site.minutes, reading.counts
        rows = (elapsed, inflow, variance, share, shift, pace, counts, np.zeros_like(counts))
        cohorts = memory.cohorts.followed_by(Cohorts(*(np.array([row]) for row in rows)))
        memory = replace(memory, routes=routes, equilibrium=equilibrium, cohorts=cohorts)
        first = len(cohorts) - len(memory.reports) - 1
        _refuse_if_too_large(memory, first)
        prior = Prior(self.site, memory, first)
        passing = Passing.of(self.site, routes, cohorts, first, prior.typical_route_flow)
        return Posterior(prior, passing)

    def advance(
        self, posterior: Posterior, reports: tuple[Report, ...], last_splits: Floats
    ) -> tuple[Memory, int]:
        """The memory after a solved window, and how many of its reports have become final."""
        memory, passing = posterior.prior.memory, posterior.passing
        outlier_variance = memory.cohorts.outlier_variance.copy()
        outlier_variance[passing.cohort, passing.place] = posterior.outlier_variance
        scatter, freedom = posterior.noise_evidence()
        memory = replace(
            memory,
            cohorts=replace(memory.cohorts, outlier_variance=outlier_variance),
            reports=reports,
            splits=last_splits,
            usual=usual_after(self.site, memory.usual, last_splits),
            # A count stays for as many windows as they are long.
            scatter=FADING * memory.scatter + scatter / max(self.length, len(reports)),
            freedom=FADING * memory.freedom + freedom / max(self.length, len(reports)),
        )
        n_final = self._overdue(posterior, len(reports))
        return self._retire(memory, posterior, n_final) if n_final else memory, n_final

    def _overdue(self, posterior: Posterior, n_reports: int) -> int:
        """How many intervals must leave to make room for the next."""
        most = self.length
        if self._horizon is None:
            # Queues make journeys longer, and vehicles should arrive before their flows are final.
            journey = len(posterior.prior.inflow) - 1 - int(posterior.passing.first_seen[-1])
            most = min(max(most, journey + 1), _LONGEST_WINDOW)
            counts = np.isfinite(posterior.prior.memory.cohorts.counts[-n_reports:]).sum()
            most = min(most, _COMFORTABLE_COUNTS * n_reports // max(int(counts), 1))
        return max(n_reports + 1 - max(most, 2), 0)

    def _retire(self, memory: Memory, posterior: Posterior, n_final: int) -> Memory:
        first = posterior.prior.first + n_final
        mean, covariance = posterior.arrival_at(first)
        if (forgetting := self._forgetting) < 1:
            mean, covariance = _faded(self.site, mean, covariance / forgetting, 1 - forgetting)
        oldest = max(int(posterior.passing.first_seen[n_final]), first - _LONGEST_JOURNEY)
        cohorts = memory.cohorts.since(oldest)
        in_use = cohorts.share.max(axis=0) > 0
        return replace(
            memory,
            routes=memory.routes.select(in_use),
            cohorts=cohorts.on(in_use),
            reports=memory.reports[n_final:],
            arrival=mean,
            arrival_covariance=covariance,
        )


def _faded(site: Site, mean: Floats, covariance: Floats, weight: float) -> tuple[Floats, Floats]:
    """Give the prior back the weight that forgetting took from it along with the counts'."""
    prior, origin = prior_splits(site), site.pairs.origin_number
    both = covariance + split_covariance(site, prior) / weight + np.equal.outer(origin, origin)
    gain = np.linalg.solve(both, covariance).T
    return mean + gain @ (prior - mean), covariance - gain @ covariance


def _refuse_if_too_large(memory: Memory, first: int) -> None:
    n_counts = int(np.isfinite(memory.cohorts.counts[first:]).sum())
    if n_counts > _MOST_COUNTS or n_counts * memory.cohorts.share.size > _MOST_WEIGHTS:
        raise InputError(
            f"A window of {n_counts:,} counts on {len(memory.routes):,} routes is too large "
            "for the formulation moving-horizon. Set a shorter horizon, or use the "
            "formulation recursive."
        )


def reports_of(
    reading: Reading,
    posterior: Posterior,
    route_flow: Floats,
    flows: Floats,
    record: dict[str, Any],
) -> tuple[Report, ...]:
    """`route_flow` goes by cohort and route, and `flows` by interval of the window and pair."""
    prior, passing, first = posterior.prior, posterior.passing, posterior.prior.first
    split_variance, flow_variance = posterior.variances
    either = (evened(prior.site, prior.usual), prior.mobility)
    shape = np.minimum(*(split * (1 - split) for split in either))
    variance_left = split_variance / np.maximum(prior_spread(prior.site) * shape, 1e-6)
    by_place = np.full((3, *passing.is_reached.shape), np.nan)
    fitted = posterior.counts_of(route_flow)
    by_place[:, passing.cohort - first, passing.place] = fitted, *posterior.excesses()
    revised = [
        {
            "flow": flow,
            "spread": np.sqrt(flow_variance[n]),
            "variance_left": variance_left[n],
            "is_reached": passing.is_reached[n],
            **dict(zip(("fitted", "excess", "bias"), by_place[:, n].copy(), strict=True)),
        }
        for n, flow in enumerate(flows)
    ]
    measured = (reading.label, reading.moment, reading.inflow, reading.counts)
    latest = Report(
        *measured,
        first_flow=flows[-1].copy(),
        record=record,
        link_minutes=reading.link_minutes,
        **revised[-1],
    )
    earlier = zip(prior.memory.reports, revised, strict=False)
    return (*(replace(report, **changes) for report, changes in earlier), latest)
