"""An estimate as tables and figures."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from wardrop.data.arrays import Floats
from wardrop.data.estimation.daily import Survey
from wardrop.data.tables.long_form import long_table
from wardrop.problems.traffic_state.search import Estimate
from wardrop.solvers.traffic_state.curvature import Curvature
from wardrop.solvers.traffic_state.likelihood import Fit

_Z = float(ndtri(0.975))
"""Intervals hold 95%."""


def findings(
    survey: Survey, estimate: Estimate, *, with_intervals: bool
) -> tuple[dict[str, pd.DataFrame], dict[str, float]]:
    state = estimate.state
    fit, costs, flow = Fit(survey, state), survey.costs(state.variances[0]), state.link_flow
    cost = np.array([*map(costs.links.cost, flow)]) if estimate.cost is None else estimate.cost
    delay = costs.mean_delay(flow) if estimate.delay is None else estimate.delay
    links, pairs, figures = {"flow": flow, "cost": cost}, {"flow": state.trips}, _figures(fit)
    if with_intervals:
        curvature = Curvature(survey, state)
        spread = np.exp(_Z * curvature.trip_errors())
        pairs |= {"flow_low": state.trips / spread, "flow_high": state.trips * spread}
        links |= _intervals(curvature)
        figures["directions_seen"], figures["directions_determined"] = curvature.directions()
    pairs["share"] = state.trips / state.trips.sum(axis=1, keepdims=True)
    pairs["prior_flow"] = np.broadcast_to(survey.prior.trips, state.trips.shape)
    factor = np.exp(fit.day_effect - state.variances[0] / 2)
    links |= {"delay": delay, **_observed(fit)}
    return {
        "link_flows": _by_period(survey, survey.network.table(), **links),
        "od_flows": _by_period(survey, survey.prior.table(survey.network), **pairs),
        "days": pd.DataFrame({"day": survey.readings.day_ids, "demand_factor": factor}),
    }, figures


def _figures(fit: Fit) -> dict[str, float]:
    survey, variances = fit.survey, fit.state.variances
    figures = {"total_trips": float(fit.state.trips.sum())}
    figures["demand_cv"] = float(np.expm1(variances[0]) ** 0.5)
    powers = survey.readings.gauge_power
    if (powers == 0).any():
        figures["count_noise"] = float(variances[1] ** 0.5)
    if (powers > 0).any():
        figures["time_noise"] = float(variances[2] ** 0.5)
    return figures | {
        "log_likelihood": fit.log_likelihood,
        "readings_used": len(fit.error),
        "demand_directions": fit.state.trips.size,
    }


def _intervals(curvature: Curvature) -> dict[str, Floats]:
    survey, state = curvature.fit.survey, curvature.fit.state
    plain, flow = survey.plain_costs, state.link_flow
    demand_variance, costs = state.variances[0], survey.costs(state.variances[0])
    margin = _Z * curvature.flow_errors()
    low, high = np.maximum(flow - margin, 0.0), flow + margin

    def on_a_day(bound: Floats, side: int, capacity_variance: float) -> Floats:
        """A quantile of a day's flow, or load, widened by the uncertainty of its mean."""
        known = (bound > 0) & (flow > 0)
        error = np.log(np.where(known, bound, 1.0) / np.where(known, flow, 1.0))
        reach = np.sqrt(error**2 + _Z**2 * (demand_variance + capacity_variance))
        median = flow * np.exp((capacity_variance - demand_variance) / 2)
        return np.where(known, median * np.exp(side * reach), bound)

    def delay_on_a_day(bound: Floats, side: int) -> Floats:
        load = on_a_day(bound, side, survey.capacity_variance) / plain.capacity
        return plain.delay * load**plain.power

    return {
        "flow_low": low,
        "flow_high": high,
        "delay": costs.mean_delay(flow),
        "delay_low": costs.mean_delay(low),
        "delay_high": costs.mean_delay(high),
        "daily_flow_low": on_a_day(low, -1, 0.0),
        "daily_flow_high": on_a_day(high, 1, 0.0),
        "daily_delay_low": delay_on_a_day(low, -1),
        "daily_delay_high": delay_on_a_day(high, 1),
    }


def _observed(fit: Fit) -> dict[str, np.ndarray]:
    readings, shape = fit.survey.readings, fit.state.link_flow.shape
    cell = (readings.site_period[readings.site], readings.site_link[readings.site])
    timed = readings.gauge_power[readings.gauge] > 0
    (counts, times), total = np.zeros((2, *shape), dtype=np.int64), np.zeros(shape)
    np.add.at(counts, cell, ~timed)
    np.add.at(times, cell, timed)
    levelled = readings.log_flow - fit.day_effect[readings.day] + fit.state.variances[0] / 2
    np.add.at(total, cell, levelled)
    implied = np.exp(total / np.where(counts + times > 0, counts + times, np.nan))
    return {"days_counted": counts, "days_timed": times, "observed_flow": implied}


def _by_period(survey: Survey, ids: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    table = long_table(survey.periods, ids, "period", **columns)
    return table if len(survey.periods) > 1 else table.drop(columns="period")
