"""From anyone's link flows to a whole state: the likeliest demand and variances behind them.

What is found here is not trusted. The certificate assigns it again, and compares.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize

from wardrop.core.run import Run
from wardrop.core.tables import answer_table, signed
from wardrop.data.arrays import Floats, Ints, largest, root_mean_square
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.data.estimation.daily import State, Survey
from wardrop.data.estimation.state_inputs import StateInputs
from wardrop.data.network import positions
from wardrop.data.tables.schema import Column, Table
from wardrop.models.indexed import values
from wardrop.models.traffic_state import likeliest_trips
from wardrop.problems.traffic_state.certificate import FLOW_TOLERANCE, flow_misfit
from wardrop.problems.traffic_state.options import TrafficStateOptions
from wardrop.problems.traffic_state.search import TUNING, Estimate, usual_variances
from wardrop.problems.traffic_state.values import routes_in
from wardrop.solvers.traffic_state.likelihood import with_best_variances
from wardrop.solvers.traffic_state.tangent import near_shortest

_TIES = (1e-9, 1e-7, 1e-5)
"""Tried in turn, as a table may have been rounded."""
_MOST_VARIANCE = 2.0


def read_estimate(
    survey: Survey, tables: Mapping[str, pd.DataFrame], run: Run[TrafficStateOptions]
) -> Estimate:
    links = _in_order(survey, tables, "link_flows", ("link_id",), (signed("flow"), signed("cost")))
    flow, cost = (
        links[name].to_numpy().reshape(len(survey.periods), -1) for name in ("flow", "cost")
    )
    trips = np.tile(survey.prior.trips, (len(flow), 1))
    if states_trips := "od_flows" in tables:
        amount = Column("flow", "number", least=np.finfo(float).tiny)
        pairs = _in_order(survey, tables, "od_flows", ("origin", "destination"), (amount,))
        trips = pairs["flow"].to_numpy().reshape(trips.shape)
    state = _with_variances(survey, State(trips, usual_variances(survey), flow, ()), cost)
    costs = survey.costs(state.variances[0]).links
    for tie in _TIES:
        ties = (near_shortest(survey, costs.cost(own), tie) for own in flow)
        state = replace(
            state, routes=tuple(r.carrying(q) for r, q in zip(ties, trips, strict=True))
        )
        try:
            state = _explained(survey, state, states_trips, run)
        except SolveError:
            continue  # A poor state fails the certificate, which is the right verdict.
        loads = np.array([routes.link_flow(flow.shape[1]) for routes in state.routes])
        if largest(flow_misfit(survey, flow, loads)) <= FLOW_TOLERANCE:
            break
    return Estimate(state, cost, states_trips=states_trips)


def errors_against(true_od: pd.DataFrame, survey: Survey, trips: Floats) -> dict[str, float]:
    """Intervals are periods of the same name. If there is one of each, the names may differ."""
    labels = true_od["interval"].astype(str)
    period = positions(survey.periods, labels)
    if len(survey.periods) == labels.nunique() == 1:
        period = 0 * period
    pair, truth = survey.prior.find(true_od, survey.network), true_od["flow"].to_numpy()
    kept = (period >= 0) & (true_od["origin"] != true_od["destination"]).to_numpy()
    errors = (np.where(pair >= 0, trips[period, pair], 0.0) - truth)[kept]
    if not (total := truth[kept].sum()):
        return {}
    return {"rmse": root_mean_square(errors), "relative_error": float(np.abs(errors).sum() / total)}


def _with_variances(survey: Survey, state: State, cost: Floats) -> State:
    """Costs tell the variance of demand, if they depend on it. The likelihood tells the rest."""
    free, flow = np.isnan(survey.known_variances), state.link_flow

    def excess(variance: float) -> float:
        costs = survey.costs(variance).links
        return float(sum(costs.cost(own).sum() for own in flow) - cost.sum())

    with np.errstate(over="ignore", invalid="ignore"):
        if free[0] and excess(1e-12) < -1e-12 * cost.sum() and excess(_MOST_VARIANCE) > 0:
            variance = optimize.brentq(excess, 1e-12, _MOST_VARIANCE, xtol=1e-16, maxiter=2000)
            state, free[0] = replace(state, variances=np.r_[variance, state.variances[1:]]), False
    return with_best_variances(survey, state, free)


def _explained(
    survey: Survey, state: State, states_trips: bool, run: Run[TrafficStateOptions]
) -> State:
    model = likeliest_trips.build(StateInputs(survey, state))
    if states_trips:
        model.trips.fix()
    run.solve_auxiliary(model, TUNING)
    trips = values(model.trips).reshape(state.trips.shape)
    return replace(state, trips=trips, routes=routes_in(model, state))


def _in_order(
    survey: Survey,
    tables: Mapping[str, pd.DataFrame],
    name: str,
    key: tuple[str, ...],
    numbers: tuple[Column, ...],
) -> pd.DataFrame:
    """The table's rows by period, and then by link or by pair."""
    several, network = len(survey.periods) > 1, survey.network
    full_key = ("period", *key) if several else key
    table = answer_table(tables, name, Table((*map(Column, full_key), *numbers), full_key))
    item: Ints
    if key == ("link_id",):
        item, labels = positions(network.link_ids, table["link_id"]), network.link_ids.tolist()
    else:
        item = survey.prior.find(table, network)
        labels = survey.prior.names(network)
    period = positions(survey.periods, table["period"]) if several else 0 * item
    cell = np.where((item < 0) | (period < 0), -1, period * len(labels) + item)
    missing = np.setdiff1d(np.arange(len(survey.periods) * len(labels)), cell)
    if len(missing) or (cell < 0).any():
        strange = table.loc[cell < 0, list(full_key)].to_numpy().tolist()
        odd = [*map(" ".join, strange), *(labels[lost % len(labels)] for lost in missing)]
        raise InputError(
            f"{name} and the case disagree on {listing(odd)}. Give one row for each "
            f"{' and '.join(full_key)}."
        )
    return table.iloc[np.argsort(cell)]
