"""The most likely route flows of the last few intervals, given the counts of those intervals.

For interval n, pair w of origin i, route r of w, and count c, with f_nw = sum_{r of w} h_nr:

    minimise    |u|^2                                                      what came before
              + sum (b_nw - rho_n b_n-1,w - (1 - rho_n) b^0_w)^2 / D_nw    splits drift
              + sum (f_nw - q_ni b_nw - mu_w x_ni)^2 / S_nw                destinations scatter
              + sum (h_nr - p_nr f_nw - (H d)_nr)^2 / V_nr                 routes scatter
              + sum d_r^2 / B_r  +  sum x_ni^2 / X_ni  +  |z|^2
    subject to  b_first = a + A u,     sum_{w of i} b_nw = 1,     h >= 0
                sum_{w of i} f_nw = q_ni + x_ni
                (G h)_c + (vehicles that entered before the window) + (L z)_c = y_c

p are the route shares that equilibrium suggests, and d is how drivers persistently depart from
them. x exists only where an inflow was not counted. A A' is the covariance of the first splits
under all earlier counts, and L L' is that of the count errors, which share vehicles.
"""

from collections import defaultdict
from functools import partial
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.window import FlowPrior, SplitPrior, WindowInputs
from wardrop.models.indexed import times
from wardrop.models.parts.estimation import add_count_equations, add_param


def build(window: WindowInputs) -> Any:
    """The most likely flows over a sliding window, one quadratic program an interval."""
    model = pyo.ConcreteModel("Moving-horizon OD estimation")
    model.intervals = pyo.Set(initialize=window.intervals, doc="n in N: the window's intervals")
    model.origins = pyo.Set(initialize=window.origins, doc="i in I: origins")
    model.pairs = pyo.Set(dimen=2, initialize=window.pairs, doc="(i, j) in W: OD pairs")
    model.departures = pyo.Set(
        dimen=2, initialize=window.departures, doc="(n, r) in R: each interval's routes"
    )
    model.route_flow = pyo.Var(
        model.departures, bounds=(0, None), doc="h: vehicles that set out on a route in an interval"
    )
    param = partial(add_param, model, window)
    add_od_flows(model, window)
    _add_drifting_splits(model, window.split_prior, param)
    _add_inflows(model, window.flow_prior, param)
    _add_route_habits(model, window, param)
    _add_counts(model, window)
    model.deviance = pyo.Objective(
        expr=model.split_misfit + model.flow_misfit + model.route_misfit + model.count_misfit,
        doc="Twice the negative log-likelihood: each departure, squared, over its variance",
    )
    return model


def add_od_flows(model: Any, window: WindowInputs) -> None:
    flows = defaultdict(list)
    for (n, r), flow in model.route_flow.items():
        flows[n, *window.pair_of[r]].append(flow)
    model.od_flow = pyo.Expression(
        model.intervals,
        model.pairs,
        rule=lambda _, *index: sum(flows[index]),
        doc="f: vehicles that set out for a destination in an interval",
    )


def _add_drifting_splits(model: Any, prior: SplitPrior, param: Any) -> None:
    intervals, pairs = list(model.intervals), list(model.pairs)
    model.split = b = pyo.Var(model.intervals, model.pairs, doc="b: the splits, which drift")
    model.arrival_error = u = pyo.Var(
        model.pairs, doc="u: how far the first splits are from what earlier counts say"
    )
    a = param("arrival_split", prior.arrival, "a: the first splits, by earlier counts", model.pairs)
    usual = param("usual_split", prior.usual, "b^0: the splits that drift returns to", model.pairs)
    rho = param("persistence", prior.persistence, "rho: how much of a drift lasts", model.intervals)
    variance = param(
        "drift_variance", prior.variance, "D: the variance of a drift", model.intervals, model.pairs
    )
    deviation = times(prior.arrival_factor, u)

    @model.Constraint(
        model.pairs,
        doc="The first splits carry on from the counts that have left the window. "
        "Dual: how hard this window pulls against the earlier counts",
    )
    def arrival(_: Any, *w: str) -> Any:
        return b[intervals[0], *w] - deviation[w] == a[w]

    @model.Constraint(
        model.intervals,
        model.origins,
        doc="The splits of an origin add up to one. Dual: the deviance that a larger sum would add",
    )
    def splits_sum_to_one(_: Any, n: Any, origin: str) -> Any:
        return sum(b[n, i, j] for i, j in pairs if i == origin) == 1

    model.split_misfit = pyo.Expression(
        expr=sum(u[w] ** 2 for w in pairs)
        + sum(
            (b[n, *w] - rho[n] * b[m, *w] - (1 - rho[n]) * usual[w]) ** 2 / variance[n, *w]
            for m, n in pairwise(intervals)
            for w in pairs
        ),
        doc="J_b: the arrival cost, and the drift of the splits",
    )


def _add_inflows(model: Any, prior: FlowPrior, param: Any) -> None:
    model.inflows = pyo.Set(
        dimen=2, initialize=list(prior.inflow), doc="(n, i) in Q: inflows that are not zero"
    )
    model.uncounted = pyo.Set(
        dimen=2, initialize=list(prior.inflow_variance), doc="(n, i) in U: inflows with no count"
    )
    model.extra_inflow = pyo.Var(model.uncounted, doc="x: vehicles beyond the guess of an inflow")
    q = param("inflow", prior.inflow, "q: vehicles that enter", model.inflows)
    mu = param(
        "typical_split", prior.typical_split, "mu: the splits of extra vehicles", model.pairs
    )
    spread = param(
        "inflow_variance", prior.inflow_variance, "X: that of a guessed inflow", model.uncounted
    )
    variance = param(
        "flow_variance",
        prior.variance,
        "S: the variance of an OD flow",
        model.intervals,
        model.pairs,
    )
    b, f, x = model.split, model.od_flow, defaultdict(int, model.extra_inflow.items())
    pairs = list(model.pairs)

    @model.Constraint(
        model.inflows,
        doc="Every vehicle that enters takes a route. "
        "Dual: the deviance that one more vehicle of inflow would add",
    )
    def inflow_conservation(_: Any, n: Any, origin: str) -> Any:
        return sum(f[n, i, j] for i, j in pairs if i == origin) - x[n, origin] == q[n, origin]

    model.flow_misfit = pyo.Expression(
        expr=sum(x[n, i] ** 2 / spread[n, i] for n, i in model.uncounted)
        + sum(
            (f[n, i, j] - q[n, i] * b[n, i, j] - x[n, i] * mu[i, j]) ** 2 / variance[n, i, j]
            for n, i, j in prior.variance
        ),
        doc="J_f: the scatter of the OD flows about their splits",
    )


def _add_route_habits(model: Any, window: WindowInputs, param: Any) -> None:
    prior = window.route_prior
    model.choices = pyo.Set(
        initialize=list(prior.habit_variance), doc="r in K: routes that have an alternative"
    )
    model.habit = d = pyo.Var(
        model.choices, doc="d: a lasting preference beyond the expected share"
    )
    p = param("route_share", prior.share, "p: the expected share of a route", model.departures)
    spread = param(
        "habit_variance", prior.habit_variance, "B: the variance of a habit", model.choices
    )
    variance = param(
        "route_variance", prior.variance, "V: the variance of a route flow", model.departures
    )
    h, f, habitual = model.route_flow, model.od_flow, times(prior.habit_effect, d)
    model.route_misfit = pyo.Expression(
        expr=sum(d[r] ** 2 / spread[r] for r in model.choices)
        + sum(
            (h[n, r] - p[n, r] * f[n, *window.pair_of[r]] - habitual[n, r]) ** 2 / variance[n, r]
            for n, r in prior.share
        ),
        doc="J_h: the habits, and the scatter of the route flows about them",
    )


def _add_counts(model: Any, window: WindowInputs) -> None:
    by_split = times(window.earlier_by_split, model.split)
    by_habit = times(window.earlier_by_habit, model.habit)
    earlier = {count: by_split[count] + by_habit[count] for count in window.counts}
    add_count_equations(model, window, model.route_flow, earlier)
    model.count_misfit = pyo.Expression(
        expr=sum(z**2 for z in model.count_error.values()), doc="J_y: the errors of the counts"
    )
