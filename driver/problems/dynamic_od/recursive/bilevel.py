"""The formulation `bilevel`: each interval's fixed point, improved by solving the program whole."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.core.run import Run, Tuning
from wardrop.core.side_conditions import SideConditions
from wardrop.data.arrays import Floats, best_in_group, largest, sum_by
from wardrop.data.errors import InputError, SolveError
from wardrop.data.estimation.observations import Observations, Site
from wardrop.data.routes import Routes
from wardrop.models.dynamic_od import recursive
from wardrop.models.dynamic_od.bilevel import Stage
from wardrop.models.indexed import fill, values
from wardrop.problems.dynamic_od.lower_level import RouteChoice
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.problems.dynamic_od.recursive.recursion import NormalEquations, count_weight, usable
from wardrop.problems.dynamic_od.recursive.response import Traffic
from wardrop.problems.dynamic_od.recursive.stackelberg import Alternation, Step
from wardrop.solvers.every_route import every_route

_MOST_ROUTES = 200
_RELAXATIONS = ((1e-2, 1e-5, 1e-8, 1e-10), (1e-6, 1e-10), (1e-10,))
"""Scholtes's bounds on a route's share times its excess minutes: schedules to try in turn."""
_IPOPT = {"tol": 1e-9, "constr_viol_tol": 1e-10, "max_iter": 300}
_NEAR = {"mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8}
_TUNING: Tuning = {"Ipopt": [_IPOPT | _NEAR, _IPOPT | {"mu_strategy": "adaptive"}]}
MOST_IMBALANCE = 1e-6
_SLACK_WEIGHT = 10.0


class Bilevel(Alternation):
    def __init__(self, observations: Observations, run: Run[DynamicOdOptions]) -> None:
        self._routes = listed_routes(observations)
        super().__init__(observations, run, run.inner(run.options, recursive.build, "highs"))
        self._stage: Stage | None = None

    def last_model(self) -> Any:
        """With its complementarity conditions as they were declared."""
        return self._run.formulation(self._stage)

    def _settle(self, interval: int, last_splits: Floats) -> Step:
        observations, run, before = self._observations, self._run, self._committed
        fixed = super()._settle(interval, last_splits)
        minutes = fixed.choice.link_minutes
        self._stage = stage = stage_of(
            observations, self._routes, self._traffic, before, interval, minutes, run.options
        )
        start = route_splits(stage, fixed)
        x, side = self._improve(stage, start)
        # A pair with no flow keeps its equilibrium shares, through which later counts see it.
        shares = stage.routes.with_flow(x + 1e-9 * start).as_shares()
        shares = shares.select(shares.flow > 0)
        response = self._traffic.response(interval, shares, minutes)
        self._committed = before.updated(response, observations.counts[interval], run.options)
        splits = sum_by(stage.routes.pair, x, len(last_splits))
        run.history[-1] |= {
            "settled": True,
            "gap": imbalance(stage, x, side),
            "gain_over_fixed_point": fit(stage, start)[0] - fit(stage, x)[0],
            "distance_from_fixed_point": largest(splits - fixed.splits),
        }
        flows = observations.pair_inflow(interval) * splits
        return Step(splits, flows, RouteChoice(shares, minutes), side=side)

    def _improve(self, stage: Stage, start: Floats) -> tuple[Floats, SideConditions | None]:
        """The first schedule to end at a stationary point that is no worse; else the best."""
        run, found = self._run, []
        model = run.build(
            stage, needs=("route_split[route]", "link_flow[link]", "least_cost[pair]")
        )
        custom = run.customized(model, model.route_split)
        _start_at(model, stage, start)
        pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model)
        for schedule in _RELAXATIONS:
            _start_at(model, stage, start)
            with suppress(SolveError):
                for bound in schedule:
                    model.mpec_bound = bound
                    duals = run.solve(model, _TUNING).duals
                x = values(model.route_split).clip(0)
                side = custom.at(x, duals) if custom else None
                is_worse = not custom and fit(stage, x)[0] > fit(stage, start)[0] + 1e-6
                found.append(((imbalance(stage, x, side) > MOST_IMBALANCE, is_worse), x, side))
                if not any(found[-1][0]):
                    break
            run.check_time()
        if not found:
            _start_at(model, stage, start)
            run.solve(model, _TUNING)  # Raises, with the solver's own reason.
            return start, None
        return min(found, key=lambda attempt: attempt[0])[1:]


def _start_at(model: Any, stage: Stage, x: Floats) -> None:
    flow, _, least = _costs(stage, x)
    fill(model.route_split, x)
    fill(model.link_flow, flow)
    fill(model.least_cost, least)


def stage_of(
    observations: Observations,
    routes: Routes,
    traffic: Traffic,
    before: NormalEquations,
    interval: int,
    minutes: Floats,
    options: DynamicOdOptions,
) -> Stage:
    """It leaves the traffic with trial shares in this interval, to be replaced by the true ones."""

    def response(shares: Floats) -> Floats:
        return traffic.response(interval, routes.with_flow(shares), minutes).matrix[used]

    counts, even = observations.counts[interval], routes.as_shares()
    used = usable(traffic.response(interval, even, minutes), counts)
    earlier = response(np.zeros(len(routes)))
    fading = options.fading if used.any() else 1.0
    return Stage(
        site=observations,
        routes=routes,
        hourly_inflow=observations.pair_inflow(interval)[routes.pair] * 60 / observations.minutes,
        information=fading * before.information,
        evidence=fading * before.evidence,
        prior_weight=options.prior_weight,
        count_weight=count_weight(counts[used], options) if used.any() else 0.0,
        counted=counts[used],
        earlier=earlier,
        now=np.array([(response(one) - earlier).sum(axis=1) for one in np.eye(len(routes))]).T,
    )


def route_splits(stage: Stage, step: Step) -> Floats:
    shares = step.choice.shares
    split = dict(zip(shares.paths(), shares.flow * step.splits[shares.pair], strict=True))
    return np.array([split.get(path, 0.0) for path in stage.routes.paths()])


def fit(stage: Stage, x: Floats) -> tuple[float, Floats]:
    """The objective, and its gradient."""
    pair = stage.routes.pair
    splits = sum_by(pair, x, len(stage.evidence))
    by_route, away = stage.earlier[:, pair] + stage.now, splits - stage.site.prior
    error, pull = by_route @ x - stage.counted, stage.information @ splits - stage.evidence
    value = splits @ (pull - stage.evidence) + stage.prior_weight * away @ away
    slope = (pull + stage.prior_weight * away)[pair] + stage.count_weight * error @ by_route
    return float(value + stage.count_weight * error @ error), 2 * slope


def imbalance(stage: Stage, x: Floats, side: SideConditions | None) -> float:
    """How much of the gradient no multipliers can balance: 0 at a weakly stationary point.

    A multiplier is charged for in proportion to its constraint's slack, so no threshold has to say
    which constraints are active.
    """
    routes, site = stage.routes, stage.site
    flow, cost, least = _costs(stage, x)
    slope = fit(stage, x)[1]
    if side is not None:
        slope = side.slope(slope)
    over, n_pairs = routes.incidence(len(flow)).toarray(), len(least)
    reaction = (over * site.costs.slope(flow + 1e-12)) @ over.T * stage.hourly_inflow
    origins = np.eye(len(site.pairs.origins))[site.pairs.origin_number[routes.pair]]
    normals = np.block(
        [
            [np.eye(len(x)), reaction.T, origins],
            [
                np.zeros((n_pairs, len(x))),
                -np.eye(n_pairs)[routes.pair].T,
                np.zeros((n_pairs, origins.shape[1])),
            ],
        ]
    )
    slack = _SLACK_WEIGHT * np.r_[x, cost - least[routes.pair], np.zeros(origins.shape[1])]
    system = np.vstack([normals, np.diag(slack)])
    target = np.r_[slope, np.zeros(len(system) - len(x))]
    if not np.isfinite(target).all():
        return np.nan
    scale = largest(np.r_[stage.information.ravel(), stage.count_weight * stage.now.ravel() ** 2])
    left = target - system @ np.linalg.lstsq(system, target)[0]
    return largest(left) / (scale + stage.prior_weight or 1.0)


def _costs(stage: Stage, x: Floats) -> tuple[Floats, Floats, Floats]:
    """The flow on each link, the cost of each route, and the least of each pair."""
    routes = stage.routes
    flow = routes.with_flow(x * stage.hourly_inflow).link_flow(stage.site.network.n_links)
    cost = routes.cost(stage.site.costs.cost(flow))
    return flow, cost, cost[best_in_group(routes.pair, cost)]


def listed_routes(site: Site) -> Routes:
    if (routes := every_route(site.network, site.pairs, _MOST_ROUTES)) is None:
        raise InputError(
            f"The formulation bilevel lists every route, and holds at most {_MOST_ROUTES}. This "
            "network is too large for it: use the formulation moving-horizon or recursive."
        )
    return routes
