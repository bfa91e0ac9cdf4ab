"""One step of the moving horizon: take in an interval, solve the window, and let the oldest go."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from wardrop.core.run import Run
from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import InputError
from wardrop.data.estimation.observations import Site
from wardrop.data.routes import Routes
from wardrop.problems.dynamic_od.horizon import program
from wardrop.problems.dynamic_od.horizon.inference.belief import (
    Belief,
    evened,
    is_junction,
    prior_splits,
    prior_spread,
    split_covariance,
    usual_after,
)
from wardrop.problems.dynamic_od.horizon.inference.noise import FADING, SOURCES
from wardrop.problems.dynamic_od.horizon.inference.passing import Passing
from wardrop.problems.dynamic_od.horizon.inference.posterior import Posterior
from wardrop.problems.dynamic_od.horizon.inference.route_prior import RoutePrior, pooled
from wardrop.problems.dynamic_od.horizon.memory import Cohorts, Memory, Reading, Report, exits_of
from wardrop.problems.dynamic_od.options import DynamicOdOptions

_SPARE_INTERVALS, _LONGEST_WINDOW, _LONGEST_JOURNEY = 4, 24, 60
_WINDOW_AT_A_JUNCTION = 2
_COMFORTABLE_COUNTS = 400
"""Unless its length was chosen, the window is cut short at this many counts."""
_MOST_COUNTS, _MOST_WEIGHTS = 3000, 1e8
_MOST_FLOWS_FOR_HIGHS = 50
"""Up to here its active-set method is the faster; beyond, Ipopt is."""
_ROUNDING = 1e-6


class Estimator:
    """Its `memory` changes only when a step has succeeded."""

    def __init__(self, site: Site, run: Run[DynamicOdOptions]) -> None:
        self.site, self.run, self._routes = site, run, RoutePrior(site)
        self.model: Any = None
        routes, prior = self._routes.alternatives, prior_splits(site)
        journey = float(routes.cost(site.costs.base_time).max()) / site.minutes
        usual = max(round(journey), _SPARE_INTERVALS) + _SPARE_INTERVALS
        if is_junction(site, routes):
            usual = _WINDOW_AT_A_JUNCTION
        self._length = run.options.horizon or min(usual, _LONGEST_WINDOW)
        is_small = self._length * len(routes) <= _MOST_FLOWS_FOR_HIGHS
        run.solver = run.solver or ("highs" if is_small else "ipopt")
        n_origins, n_links = len(site.pairs.origins), site.network.n_links
        n_places, no_routes = n_links + len(exits_of(site)), Routes.none()
        widths = (n_origins, n_origins, 0, 0, n_links, n_places, n_places)
        self.memory = Memory(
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

    def step(self, reading: Reading) -> tuple[Report, ...]:
        """Returns the reports that have become final."""
        started, memory = self.run.seconds, self._admit(reading)
        labels = [*(report.label for report in memory.reports), reading.label]
        first = len(memory.cohorts) - len(labels)
        self._refuse_if_too_large(memory, first)
        belief = Belief(self.site, memory, first)
        passing = Passing.of(
            self.site, memory.routes, memory.cohorts, first, belief.typical_route_flow
        )
        posterior = Posterior(belief, passing)
        window = program.window_of(posterior, labels)
        # A model is thousands of small objects, which would set off collection after collection.
        with PauseGC():
            model = self.run.build(
                window, needs=("route_flow[interval, route]", "split[interval, pair]")
            )
            solution = program.solve(model, window, posterior, self.run)
        self.model = model
        reports = _reports(reading, posterior, solution, self.run.seconds - started)

        doubt = memory.cohorts.doubt.copy()
        doubt[passing.cohort, passing.place] = posterior.doubt
        scatter, freedom = posterior.noise_evidence()
        memory = replace(
            memory,
            cohorts=replace(memory.cohorts, doubt=doubt),
            reports=reports,
            splits=solution.last_splits,
            usual=usual_after(self.site, memory.usual, solution.last_splits),
            # A count stays for as many windows as they are long.
            scatter=FADING * memory.scatter + scatter / max(self._length, len(reports)),
            freedom=FADING * memory.freedom + freedom / max(self._length, len(reports)),
        )
        n_final = self._overdue(posterior, len(reports))
        self.memory = self._retire(memory, posterior, n_final) if n_final else memory
        return reports[:n_final]

    def _admit(self, reading: Reading) -> Memory:
        memory, missing = self.memory, np.isnan(reading.inflow)
        elapsed, guess = math.inf, np.full(len(missing), np.nan_to_num(reading.inflow).mean())
        if memory.reports:
            elapsed = round(reading.moment - memory.reports[-1].moment, 4)
            guess = self.site.by_origin(memory.reports[-1].flow)
        inflow = np.where(missing, np.maximum(guess, 1.0), reading.inflow)
        shares, equilibrium, minutes = self._routes.expect(
            inflow, memory.splits, reading.link_minutes, memory.equilibrium, self.run
        )
        routes, share = pooled(memory.routes, shares)
        tilt = pooled(routes, equilibrium)[1] - share
        vague = missing * (0.3 * inflow + 0.2 * inflow.mean() + 3) ** 2
        pace, doubt = minutes / self.site.minutes, np.zeros_like(reading.counts)
        rows = (elapsed, inflow, vague, share, tilt, pace, reading.counts, doubt)
        cohorts = memory.cohorts.followed_by(Cohorts(*(np.array([row]) for row in rows)))
        return replace(memory, routes=routes, equilibrium=equilibrium, cohorts=cohorts)

    def _refuse_if_too_large(self, memory: Memory, first: int) -> None:
        n_counts = int(np.isfinite(memory.cohorts.counts[first:]).sum())
        if n_counts > _MOST_COUNTS or n_counts * memory.cohorts.share.size > _MOST_WEIGHTS:
            raise InputError(
                f"A window of {n_counts:,} counts on {len(memory.routes):,} routes is too large "
                "for the formulation moving-horizon. Set a shorter horizon, or use the "
                "formulation recursive."
            )

    def _overdue(self, posterior: Posterior, n_reports: int) -> int:
        """How many intervals must leave to make room for the next."""
        most = self._length
        if self.run.options.horizon is None:
            # Queues make journeys longer, and vehicles should arrive before their flows are final.
            journey = len(posterior.belief.inflow) - 1 - int(posterior.passing.first_seen[-1])
            most = min(max(most, journey + 1), _LONGEST_WINDOW)
            counts = np.isfinite(posterior.belief.memory.cohorts.counts[-n_reports:]).sum()
            most = min(most, _COMFORTABLE_COUNTS * n_reports // max(int(counts), 1))
        return max(n_reports + 1 - max(most, 2), 0)

    def _retire(self, memory: Memory, posterior: Posterior, n_final: int) -> Memory:
        first = posterior.belief.first + n_final
        mean, covariance = posterior.arrival_at(first)
        if (forgetting := self.run.options.forgetting or 1.0) < 1:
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


def _reports(
    reading: Reading, posterior: Posterior, solution: program.Solution, seconds: float
) -> tuple[Report, ...]:
    belief, passing, first = posterior.belief, posterior.passing, posterior.belief.first
    flows = _mended(belief, belief.pairs.total(solution.route_flow))[first:]
    split_variance, flow_variance = posterior.variances
    either = (evened(belief.site, belief.prior), belief.mobility)
    shape = np.minimum(*(split * (1 - split) for split in either))
    unseen = split_variance / np.maximum(prior_spread(belief.site) * shape, 1e-6)
    by_place = np.full((3, *passing.is_reached.shape), np.nan)
    fitted = posterior.counts_of(solution.route_flow)
    by_place[:, passing.cohort - first, passing.place] = fitted, *posterior.excesses()
    revised = [
        {
            "flow": flow,
            "spread": np.sqrt(flow_variance[n]),
            "unseen": unseen[n],
            "is_reached": passing.is_reached[n],
            **dict(zip(("fitted", "excess", "bias"), by_place[:, n].copy(), strict=True)),
        }
        for n, flow in enumerate(flows)
    ]
    noise = {name: belief.noise[name] for name in ("drift", "travel_time")}
    record = {"seconds": seconds} | solution.residuals | noise
    given = (reading.label, reading.moment, reading.inflow, reading.counts)
    latest = Report(*given, first_flow=flows[-1].copy(), record=record, **revised[-1])
    earlier = zip(belief.memory.reports, revised, strict=False)
    return (*(replace(report, **changes) for report, changes in earlier), latest)


def _mended(belief: Belief, flows: Floats) -> Floats:
    """The solver's rounding is mended. Anything larger is left for the certificate to find."""
    cohorts, kept = belief.memory.cohorts, flows.clip(0)
    total = belief.origins.total(kept)
    wanted = np.where(cohorts.inflow_variance > 0, total, cohorts.inflow)
    mended = kept * (wanted / np.where(total > 0, total, 1.0))[:, belief.origins.group]
    error = ((mended - flows) / np.maximum(belief.inflow, 1.0))[belief.first :]
    return mended if largest(error) <= _ROUNDING else flows
