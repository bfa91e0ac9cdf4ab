"""What the formulations share: the unknown demand, and the likelihood of the readings.

Every count or delay is turned into y, the logarithm of the flow that it implies. On one day,

    e = y - (ln v - sigma^2 / 2)    has the covariance    sigma^2 11' + diag(R),

with R = tau_count^2 for a count and s^2 + tau_time^2 / n^2 for a delay. With sums over that day,
A = sum e / R and K = 1 + sigma^2 sum 1 / R, twice minus its log likelihood is

    sum e^2 / R - sigma^2 A^2 / K + ln K + sum ln R + constant.

The priors add sum (ln(q / prior) - level)^2 / spread^2 + level^2 for each period, and
usual / variance + ln(variance / usual) for each unknown variance.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import sparse

from wardrop.data.estimation.daily import LEVEL_SPREAD, SOURCES, USUAL_VARIANCE, State, Survey
from wardrop.models.indexed import by_id, fill, products
from wardrop.models.scaling import scale, scale_each

_LEAST_VARIANCE, _MOST_VARIANCE = 1e-12, 25.0


def by_period(model: Any, variable: Any) -> list[list[Any]]:
    """The members of a variable that is indexed by period first."""
    members: dict[str, list[Any]] = {period: [] for period in model.periods}
    for index, member in variable.items():
        members[index[0]].append(member)
    return list(members.values())


def add_demand(model: Any, survey: Survey, start: State) -> None:
    """The trips, their prior as the expression `demand_prior`, and the link flows."""
    model.periods = pyo.Set(initialize=survey.periods.tolist(), doc="Periods of the day")
    model.pairs = pyo.Set(dimen=2, initialize=survey.prior.ids(survey.network), doc="OD pairs")
    model.links = pyo.Set(initialize=survey.network.link_ids.tolist(), doc="Links")
    model.trips = pyo.Var(
        model.periods, model.pairs, bounds=(0, None), doc="q: mean trips per hour of each pair"
    )
    model.level = pyo.Var(model.periods, doc="The log of the factor common to a period's trips")
    model.link_flow = pyo.Var(
        model.periods, model.links, doc="v: mean vehicles per hour on each link"
    )
    fill(model.trips, start.trips)
    fill(model.level, survey.levels(start.trips))
    fill(model.link_flow, start.link_flow)
    scale(model, survey.typical_flow, model.link_flow)
    scale_each(model, model.trips, start.trips)
    prior = by_id(survey.prior.trips, model.pairs)
    deviations = sum(
        (pyo.log(trips / prior[index[1:]]) - model.level[index[0]]) ** 2
        for index, trips in model.trips.items()
    )
    levels = sum(level**2 for level in model.level.values())
    model.demand_prior = pyo.Expression(
        expr=(deviations / survey.prior_spread**2 + levels / LEVEL_SPREAD**2) / 2,
        doc="Minus the log prior density of the trips",
    )


def add_posterior(model: Any, survey: Survey, start: State) -> None:
    """The variances and the objective, for a model that has its demand."""
    model.sources = pyo.Set(initialize=SOURCES, doc="What varies from day to day")
    model.log_variance = pyo.Var(
        model.sources,
        bounds=(math.log(_LEAST_VARIANCE), math.log(_MOST_VARIANCE)),
        doc="The log of the variance of log demand, of count noise and of timing noise",
    )
    fill(model.log_variance, np.log(np.maximum(start.variances, _LEAST_VARIANCE)))
    known = dict(zip(SOURCES, survey.known_variances.tolist(), strict=True))
    unknown = [source for source in SOURCES if math.isnan(known[source])]
    model.variance = pyo.Expression(
        model.sources,
        initialize=known | {source: pyo.exp(model.log_variance[source]) for source in unknown},
        doc="Each variance, estimated or given",
    )
    ratios = [model.log_variance[source] - math.log(USUAL_VARIANCE) for source in unknown]
    _add_expected_readings(model, survey)
    model.posterior = pyo.Objective(
        expr=_minus_log_likelihood(model, survey)
        + model.demand_prior
        + sum(pyo.exp(-ratio) + ratio for ratio in ratios) / 2,
        doc="Minus the log likelihood of all days' readings, and minus the log priors",
    )


def _add_expected_readings(model: Any, survey: Survey) -> None:
    readings = survey.readings
    sites = zip(
        survey.periods[readings.site_period],
        survey.network.link_ids[readings.site_link],
        strict=True,
    )
    knee: dict[Any, float] = dict(zip(sites, readings.knee.tolist(), strict=True))
    model.sites = pyo.Set(dimen=2, initialize=list(knee), doc="The links observed in each period")

    def expected(model: Any, *site: str) -> Any:
        ratio = model.link_flow[site] / knee[site]
        log_ratio = pyo.log(pyo.Expr_if(ratio >= 1, ratio, 1)) + pyo.Expr_if(
            ratio >= 1, 0, ratio - 1
        )
        return math.log(knee[site]) + log_ratio - model.variance["demand"] / 2

    model.expected = pyo.Var(
        model.sites,
        initialize={site: pyo.value(expected(model, *site)) for site in knee},
        doc="The mean of the logarithm of a day's flow",
    )

    @model.Constraint(
        model.sites,
        doc="The expected reading follows from the mean flow. "
        "Dual: the log posterior lost as that expectation rises",
    )
    def expected_definition(model: Any, *site: str) -> Any:
        return model.expected[site] - expected(model, *site) == 0


def _minus_log_likelihood(model: Any, survey: Survey) -> Any:
    """Readings enter through their sums by site and by day, so more days add few terms."""
    readings, expected = survey.readings, list(model.expected.values())
    names = [f"delay of power {n!r}" if n else "count" for n in readings.gauge_power.tolist()]
    fixed, factors = readings.noise_terms(survey.capacity_variance)
    noise = [
        least + sum(f * model.variance[s] for f, s in zip(row, SOURCES, strict=True) if f)
        for least, row in zip(fixed.tolist(), factors.tolist(), strict=True)
    ]
    table = pd.DataFrame({"day": readings.day, "site": readings.site, "gauge": readings.gauge})
    table["y"] = readings.log_flow

    daily = table.groupby(["day", "gauge"])["y"]
    sizes = daily.size()
    batches = [(readings.day_ids[day], names[gauge]) for day, gauge in sizes.index]
    members = sparse.csr_array((np.ones(len(table)), (daily.ngroup(), readings.site)))
    errors: dict[Any, Any] = {
        batch: total - predicted
        for batch, total, predicted in zip(
            batches, daily.sum().tolist(), products(members, expected), strict=True
        )
    }
    model.batches = pyo.Set(dimen=2, initialize=batches, doc="The kinds of reading on each day")
    model.total_error = pyo.Var(
        model.batches,
        initialize={batch: pyo.value(error) for batch, error in errors.items()},
        doc="The sum of a day's readings of one kind, less those expected",
    )

    @model.Constraint(
        model.batches,
        doc="A day's total error is the sum over its readings. "
        "Dual: minus the log of the day's demand factor, over the readings' variance",
    )
    def total_error_definition(model: Any, *batch: str) -> Any:
        return model.total_error[batch] - errors[batch] == 0

    twice: Any = 0.0
    for gauge, own in enumerate(noise):
        series = table[table["gauge"] == gauge].groupby("site")["y"]
        squares = float((series.var(ddof=0) * series.size()).sum()) + sum(
            size * (mean - expected[site]) ** 2
            for site, size, mean in series.agg(["size", "mean"]).itertuples()
        )
        twice += squares / own + int(series.size().sum()) * pyo.log(own)
    pull: list[Any] = [0.0] * len(readings.day_ids)
    weight, shared = pull.copy(), model.variance["demand"]
    for (day, gauge), size, error in zip(
        sizes.index, sizes.tolist(), model.total_error.values(), strict=True
    ):
        pull[day] += error / noise[gauge]
        weight[day] += size / noise[gauge]
    for total, precision in zip(pull, weight, strict=True):
        damping = 1 + shared * precision
        twice += pyo.log(damping) - shared * total**2 / damping
    return twice / 2 + readings.constant
