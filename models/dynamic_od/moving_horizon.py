"""The most likely route flows of the last few intervals, given the counts of those intervals.

For interval n, pair w of origin i, route k of w, and count c, with f = sum_{k of w} h:

    minimise    |u|^2                                                      what came before
              + sum (b_nw - prior_w - rho_n (b_n-1,w - prior_w))^2 / D_nw  splits drift
              + sum (f_nw - q_ni b_nw - m_w x_ni)^2 / S_nw                 destinations scatter
              + sum (h_nk - p_nk f_nw - g_nk (d_k - mean d))^2 / R_nk      routes scatter
              + sum d_k^2 / B_k  +  sum x_ni^2 / X_ni  +  |z|^2
    subject to  b_0 = arrival + A u,     sum_{w of i} b_nw = 1,     h >= 0
                sum_{w of i} f_nw = q_ni + x_ni
                sum W_cnk h_nk + (vehicles that entered before the window) + (L z)_c = y_c

p are the route shares that equilibrium suggests, and d is how drivers persistently depart from
them. x exists only where an inflow was not counted. A A' is the covariance of the first splits
under all earlier counts, and L L' is that of the count errors, which share vehicles.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.arrays import Flags, Floats, Ints, members
from wardrop.models.indexed import dot


@dataclass(frozen=True, eq=False)
class Window:
    """The numbers of one program. Arrays go by interval, and then by origin, pair or route."""

    intervals: list[Any]
    origins: list[str]
    pairs: list[tuple[str, str]]
    routes: list[str]
    counts: list[tuple[Any, str]]
    origin_of_pair: Ints
    pair_of_route: Ints

    prior: Floats
    arrival: Floats
    arrival_factor: Floats
    persistence: Floats
    drift_variance: Floats

    inflow: Floats
    inflow_variance: Floats
    """0 where the inflow was counted."""
    typical_split: Floats
    split_variance: Floats

    is_open: Flags
    """Whether a route can carry any of an interval's vehicles."""
    share: Floats
    leeway: Floats
    """The part of its pair's departure from `share` that a route takes up."""
    typical_flow: Floats
    route_variance: Floats
    habit_variance: Floats
    """By route; 0 where the pair has no other."""

    counted: Floats
    passing: Floats
    """W, by count, interval and route."""
    earlier_by_split: Floats
    earlier_by_habit: Floats
    error_factor: Floats


def build(window: Window) -> Any:
    """The most likely flows over a sliding window, one quadratic program an interval."""
    model = pyo.ConcreteModel("Moving-horizon OD estimation")
    model.intervals = pyo.Set(initialize=window.intervals, doc="The intervals of the window")
    model.origins = pyo.Set(initialize=window.origins, doc="Origins")
    model.pairs = pyo.Set(dimen=2, initialize=window.pairs, doc="Origin-destination pairs")
    misfits = [
        *_add_drifting_splits(model, window),
        *_add_flows(model, window),
        *_add_route_habits(model, window),
        *_add_counts(model, window),
    ]
    model.surprise = pyo.Objective(
        expr=pyo.quicksum(misfits),
        doc="Twice the negative log-likelihood: each departure, squared, over its variance",
    )
    return model


def _add_drifting_splits(model: Any, window: Window) -> list[Any]:
    model.split = pyo.Var(
        model.intervals, model.pairs, doc="b: the underlying share of an inflow, which drifts"
    )
    model.arrival_error = pyo.Var(
        model.pairs, doc="u: how far the first splits are from what earlier counts say"
    )
    split, error = _rows(model.split, len(window.pairs)), list(model.arrival_error.values())
    pairs_of = members(window.origin_of_pair, len(window.origins))

    model.arrival = pyo.Constraint(
        model.pairs,
        rule={
            pair: split[0][w] - dot(window.arrival_factor[w], error) == float(window.arrival[w])
            for w, pair in enumerate(window.pairs)
        },
        doc="The first splits carry on from the counts that have left the window. "
        "Dual: how hard this window pulls against the earlier counts",
    )
    model.splits_sum_to_one = pyo.Constraint(
        model.intervals,
        model.origins,
        rule={
            (interval, origin): sum(now[w] for w in own) == 1
            for interval, now in zip(window.intervals, split, strict=True)
            for origin, own in zip(window.origins, pairs_of, strict=True)
        },
        doc="The splits of an origin add up to one. Dual: the surprise that a larger sum would add",
    )
    misfits = [u**2 for u in error]
    for n, rho in enumerate(window.persistence.tolist()[1:], start=1):
        pull, weight = ((1 - rho) * window.prior).tolist(), (1 / window.drift_variance[n]).tolist()
        misfits += [
            weight[w] * (now - rho * split[n - 1][w] - pull[w]) ** 2
            for w, now in enumerate(split[n])
        ]
    return misfits


def _add_flows(model: Any, window: Window) -> list[Any]:
    departures = [(window.intervals[n], window.routes[k]) for n, k in np.argwhere(window.is_open)]
    uncounted = {
        (window.intervals[n], window.origins[i]): float(window.inflow_variance[n, i])
        for n, i in np.argwhere(window.inflow_variance)
    }
    model.departures = pyo.Set(dimen=2, initialize=departures, doc="Each interval's routes")
    model.uncounted = pyo.Set(dimen=2, initialize=list(uncounted), doc="Inflows with no count")
    model.route_flow = pyo.Var(
        model.departures, bounds=(0, None), doc="h: vehicles that set out on a route in an interval"
    )
    model.extra_inflow = pyo.Var(model.uncounted, doc="x: vehicles beyond the guess of an inflow")

    on_routes: dict[Any, list[Any]] = {(n, *w): [] for n in window.intervals for w in window.pairs}
    for (n, k), flow in zip(np.argwhere(window.is_open), model.route_flow.values(), strict=True):
        on_routes[window.intervals[n], *window.pairs[window.pair_of_route[k]]].append(flow)
    model.od_flow = pyo.Expression(
        model.intervals,
        model.pairs,
        rule={index: sum(flows) for index, flows in on_routes.items()},
        doc="f: vehicles that set out for a destination in an interval",
    )
    flow, split = (_rows(part, len(window.pairs)) for part in (model.od_flow, model.split))
    pairs_of = members(window.origin_of_pair, len(window.origins))
    misfits = [model.extra_inflow[index] ** 2 / variance for index, variance in uncounted.items()]
    balances, typical = {}, window.typical_split.tolist()
    for n, i in np.argwhere(window.inflow + window.inflow_variance).tolist():
        index, inflow = (window.intervals[n], window.origins[i]), float(window.inflow[n, i])
        extra = model.extra_inflow[index] if index in uncounted else 0
        balances[index] = sum(flow[n][w] for w in pairs_of[i]) - extra == inflow
        misfits += [
            float(1 / window.split_variance[n, w])
            * (flow[n][w] - inflow * split[n][w] - typical[w] * extra) ** 2
            for w in pairs_of[i]
        ]
    model.inflows = pyo.Set(dimen=2, initialize=list(balances), doc="Inflows that are not zero")
    model.inflow_conservation = pyo.Constraint(
        model.inflows,
        rule=balances,
        doc="Every vehicle that enters takes a route. "
        "Dual: the surprise that one more vehicle of inflow would add",
    )
    return misfits


def _add_route_habits(model: Any, window: Window) -> list[Any]:
    choices = np.flatnonzero(window.habit_variance).tolist()
    model.choices = pyo.Set(
        initialize=[window.routes[k] for k in choices], doc="Routes that have an alternative"
    )
    model.habit = pyo.Var(model.choices, doc="d: a lasting preference beyond the expected share")
    habit = dict(zip(choices, model.habit.values(), strict=True))
    misfits = [float(1 / window.habit_variance[k]) * habit[k] ** 2 for k in choices]
    routes_of = members(window.pair_of_route, len(window.pairs))
    for n, k in np.argwhere(window.is_open & (window.habit_variance > 0)).tolist():
        interval, w, leeway = window.intervals[n], window.pair_of_route[k], window.leeway[n]
        pull = float(window.typical_flow[n, w] * leeway[k])
        scatter = (
            model.route_flow[interval, window.routes[k]]
            - float(window.share[n, k]) * model.od_flow[interval, window.pairs[w]]
            - pull * (habit[k] - dot(leeway[routes_of[w]], [habit[j] for j in routes_of[w]]))
        )
        misfits.append(float(1 / window.route_variance[n, k]) * scatter**2)
    return misfits


def _add_counts(model: Any, window: Window) -> list[Any]:
    model.counts = pyo.Set(dimen=2, initialize=window.counts, doc="Intervals and their detectors")
    model.count_error = pyo.Var(model.counts, doc="z: count errors, made independent and unit")
    errors = list(model.count_error.values())
    causes = [
        *model.route_flow.values(),
        *_rows(model.split, len(window.pairs))[0],
        *model.habit.values(),
        *errors,
    ]
    effects = np.hstack(
        [
            window.passing[:, window.is_open],
            window.earlier_by_split,
            window.earlier_by_habit[:, window.habit_variance > 0],
            window.error_factor,
        ]
    )
    model.count_is_explained = pyo.Constraint(
        model.counts,
        rule={
            count: dot(effect, causes) == counted
            for count, effect, counted in zip(
                window.counts, effects, window.counted.tolist(), strict=True
            )
        },
        doc="A count is the vehicles that passed its detector, and an error. "
        "Dual: the surprise that one more counted vehicle would add",
    )
    return [z**2 for z in errors]


def _rows(family: Any, width: int) -> list[list[Any]]:
    parts = list(family.values())
    return [parts[start : start + width] for start in range(0, len(parts), width)]
