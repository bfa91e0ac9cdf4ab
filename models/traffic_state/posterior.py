"""The unknown demand, and minus the log posterior of it and of the variances.

Every count or delay is turned into y, the logarithm of the flow that it implies. On one day,

    e = y - mu,  mu = ln v - sigma^2 / 2,    has the covariance    sigma^2 11' + diag(R),

with R = tau_count^2 for a count and s^2 + tau_time^2 / n^2 for a delay. With sums over that day,
A = sum e / R and K = 1 + sigma^2 sum 1 / R, twice minus its log likelihood is

    sum e^2 / R + sum ln R + ln K - sigma^2 A^2 / K + constant.

The priors add sum (ln(q / prior) - level)^2 / spread^2 + level^2 for each period, and
usual / variance + ln(variance / usual) for each unknown variance. Readings enter through their
sums by link and by day, so more days add few terms.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.estimation.daily import LEVEL_SPREAD, SOURCES, USUAL_VARIANCE
from wardrop.data.estimation.state_inputs import StateInputs
from wardrop.models.indexed import by_id, fill, parameter, satisfy
from wardrop.models.scaling import scale, scale_each

_LEAST_VARIANCE, _MOST_VARIANCE = 1e-12, 25.0


def add_demand(model: Any, inputs: StateInputs) -> None:
    """Adds `trips`, `link_flow`, and the expression `demand_prior`."""
    survey, start = inputs.survey, inputs.start
    model.periods = pyo.Set(initialize=inputs.periods, doc="t in T: periods of the day")
    model.pairs = pyo.Set(dimen=2, initialize=inputs.pairs, doc="(i, j) in W: OD pairs")
    model.links = pyo.Set(initialize=inputs.links, doc="a in A: links")
    model.prior = parameter(inputs.prior, "q^0: each pair's prior trips per hour", model.pairs)
    model.prior_spread = parameter(survey.prior_spread, "omega: the prior's error, in logarithms")
    model.trips = q = pyo.Var(
        model.periods, model.pairs, bounds=(0, None), doc="q: mean trips per hour of each pair"
    )
    model.level = level = pyo.Var(model.periods, doc="lambda: the log of a period's common factor")
    model.link_flow = pyo.Var(model.periods, model.links, doc="v: mean vehicles per hour on a link")

    deviations = sum((pyo.log(q[t, i, j] / model.prior[i, j]) - level[t]) ** 2 for t, i, j in q)
    levels = sum(level[t] ** 2 for t in model.periods)
    model.demand_prior = pyo.Expression(
        expr=(deviations / model.prior_spread**2 + levels / LEVEL_SPREAD**2) / 2,
        doc="P_q: minus the log prior density of the trips",
    )

    fill(q, start.trips)
    fill(level, survey.levels(start.trips))
    fill(model.link_flow, start.link_flow)
    scale(model, survey.typical_flow, model.link_flow)
    scale_each(model, q, start.trips)


def add_posterior(model: Any, inputs: StateInputs) -> None:
    """Adds the variances and the objective `posterior`. Needs the demand."""
    _add_variances(model, inputs)
    _add_expected_readings(model, inputs)
    _add_daily_errors(model, inputs)
    _add_likelihood(model, inputs)
    model.posterior = pyo.Objective(
        expr=model.minus_log_likelihood + model.demand_prior + model.variance_prior,
        doc="Minus the log likelihood of all days' readings, and minus the log priors",
    )


def _add_variances(model: Any, inputs: StateInputs) -> None:
    known = inputs.known_variances
    model.sources = pyo.Set(initialize=SOURCES, doc="u in U: what varies from day to day")
    model.log_variance = log = pyo.Var(
        model.sources,
        bounds=(math.log(_LEAST_VARIANCE), math.log(_MOST_VARIANCE)),
        doc="xi: the log of the variance of log demand, of count noise and of timing noise",
    )
    fill(log, np.log(np.maximum(inputs.start.variances, _LEAST_VARIANCE)))

    @model.Expression(model.sources, doc="V: each variance, estimated or known")
    def variance(model: Any, u: str) -> Any:
        return known[u] if u in known else pyo.exp(log[u])

    unknown = [u for u in SOURCES if u not in known]
    model.variance_prior = pyo.Expression(
        expr=sum(USUAL_VARIANCE * pyo.exp(-log[u]) + log[u] for u in unknown) / 2
        - len(unknown) * math.log(USUAL_VARIANCE) / 2,
        doc="P_V: minus the log prior density of the variances",
    )
    model.capacity_variance = parameter(
        inputs.survey.capacity_variance, "V_k: the variance of the log of a link's capacity"
    )
    model.kinds = pyo.Set(initialize=list(inputs.power_of), doc="g in G: kinds of reading")

    @model.Expression(model.kinds, doc="R: the variance of a reading's own error")
    def noise(model: Any, g: str) -> Any:
        if power := inputs.power_of[g]:
            return model.capacity_variance + model.variance["time"] / power**2
        return model.variance["count"]


def _add_expected_readings(model: Any, inputs: StateInputs) -> None:
    readings = inputs.survey.readings
    places = zip(readings.site_period, readings.site_link, strict=True)
    sites = [(inputs.periods[t], inputs.links[a]) for t, a in places]
    model.sites = pyo.Set(dimen=2, initialize=sites, doc="(t, a) in S: the links observed")
    model.low_flow = parameter(
        by_id(readings.low_flow, sites), "v_min: below it, ln v goes on as its tangent", model.sites
    )
    model.expected = pyo.Var(model.sites, doc="mu: the mean of the logarithm of a day's flow")

    @model.Constraint(
        model.sites,
        doc="The expected reading follows from the mean flow. "
        "Dual: the log posterior lost as that expectation rises",
    )
    def expected_definition(model: Any, t: str, a: str) -> Any:
        flow, low = model.link_flow[t, a], model.low_flow[t, a]
        above = pyo.Expr_if(flow >= low, flow, low)
        log_flow = pyo.log(above) + pyo.Expr_if(flow >= low, 0, flow / low - 1)
        return model.expected[t, a] - (log_flow - model.variance["demand"] / 2) == 0

    satisfy(model.expected_definition, model.expected)


def _add_daily_errors(model: Any, inputs: StateInputs) -> None:
    table = inputs.readings
    daily = table.groupby(["day", "kind"], sort=False)
    sites = list(zip(table["period"].tolist(), table["link_id"].tolist(), strict=True))
    read = {batch: [sites[row] for row in rows] for batch, rows in daily.indices.items()}
    model.days = pyo.Set(initialize=table["day"].unique().tolist(), doc="d in D: days")
    model.batches = batches = pyo.Set(
        dimen=2, initialize=list(read), doc="(d, g) in B: the kinds of reading on each day"
    )
    model.sites_read = pyo.Set(batches, dimen=2, initialize=read, doc="(t, a) in S: those read")
    model.batch_size = parameter(daily.size().to_dict(), "m: how many were read", batches)
    model.batch_total = parameter(daily["log_flow"].sum().to_dict(), "Y: their sum", batches)
    model.total_error = pyo.Var(batches, doc="e: the sum of a day's errors of one kind")

    @model.Constraint(
        batches,
        doc="A day's total error is the sum over its readings. "
        "Dual: minus the log of the day's demand factor, over the readings' variance",
    )
    def total_error_definition(model: Any, d: str, g: str) -> Any:
        expected = sum(model.expected[site] for site in model.sites_read[d, g])
        return model.total_error[d, g] - (model.batch_total[d, g] - expected) == 0

    satisfy(model.total_error_definition, model.total_error)


def _add_likelihood(model: Any, inputs: StateInputs) -> None:
    grouped = inputs.readings.groupby(["period", "link_id", "kind"], sort=False)["log_flow"]
    sizes, noise, shared = grouped.size().to_dict(), model.noise, model.variance["demand"]
    model.series = series = pyo.Set(
        dimen=3, initialize=list(sizes), doc="(t, a, g) in Z: the kinds of reading on each link"
    )
    model.days_read = n = parameter(sizes, "n: the number of days with a reading", series)
    model.mean_reading = y = parameter(grouped.mean().to_dict(), "y: their mean", series)
    model.scatter = s = parameter(grouped.var(ddof=0).to_dict(), "S_y: their variance", series)
    kinds_on = {d: [g for g in model.kinds if (d, g) in model.batches] for d in model.days}

    @model.Expression(model.days, doc="E: the day's errors, each over its variance")
    def weighted_error(model: Any, d: str) -> Any:
        return sum(model.total_error[d, g] / noise[g] for g in kinds_on[d])

    @model.Expression(model.days, doc="K: the determinant of the day's covariance over that of R")
    def inflation(model: Any, d: str) -> Any:
        return 1 + shared * sum(model.batch_size[d, g] / noise[g] for g in kinds_on[d])

    def alone(t: str, a: str, g: str) -> Any:
        mean_square = s[t, a, g] + (y[t, a, g] - model.expected[t, a]) ** 2
        return n[t, a, g] * (mean_square / noise[g] + pyo.log(noise[g]))

    def in_common(d: str) -> Any:
        inflation = model.inflation[d]
        return pyo.log(inflation) - shared * model.weighted_error[d] ** 2 / inflation

    model.minus_log_likelihood = pyo.Expression(
        expr=(sum(alone(*one) for one in series) + sum(map(in_common, model.days))) / 2
        + inputs.survey.readings.constant,
        doc="L: minus the log likelihood of the readings",
    )
