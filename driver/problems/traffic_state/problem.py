"""The problem `traffic-state`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built, Formulation, Method
from wardrop.core.problem import Problem
from wardrop.core.result import Findings, Result
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.case import Case, where
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.data.estimation.daily import State, Survey
from wardrop.data.estimation.state_inputs import StateInputs
from wardrop.models.indexed import by_id
from wardrop.models.traffic_state import mpcc
from wardrop.problems.traffic_state import certificate, exact, sensitivity, tables
from wardrop.problems.traffic_state.charts import charts_of
from wardrop.problems.traffic_state.inputs import read_survey
from wardrop.problems.traffic_state.options import TRAFFIC_STATE, TrafficStateOptions
from wardrop.problems.traffic_state.reading import errors_against, read_estimate
from wardrop.problems.traffic_state.search import TUNING, Estimate, first_state
from wardrop.problems.traffic_state.values import estimate_in
from wardrop.solvers.traffic_state.likelihood import Fit
from wardrop.solvers.traffic_state.tangent import state_at, with_near_routes

_MOST_UNKNOWNS_FOR_EXACT = 600
_NO_INTERVALS = (
    "The intervals and the numbers of directions are left out, as they hold only for the built-in "
    "model. The days' factors, observed_flow and log_likelihood come from the built-in likelihood."
)
_MPCC = Formulation(
    mpcc.build,
    ("trips[period, origin, destination]", "variance[source]", "route_flow[period, route]"),
    needs=("periods",),
    strategy=exact.solve,
    solver="ipopt",
    source="Kawamura, Tani and Uchida, Improved computational efficiency of traffic state "
    "estimation for multiple time periods on large road networks",
)


class TrafficState(
    Problem[TrafficStateOptions, Survey, Estimate, Result],
    name=TRAFFIC_STATE,
    formulations={"mpcc": _MPCC},
    methods={"sensitivity": Method(sensitivity.solve, takes_solver=True)},
):
    """The likeliest mean demand, and its equilibrium, behind many days' partial observations."""

    @classmethod
    def _sample(cls) -> Case:
        links = {"link_id": ["street", "bypass", "lane"], "from_node": ["home", "home", "farm"]}
        links |= {"to_node": ["work", "work", "home"]}
        trips = {"origin": ["home", "farm", "farm"], "destination": ["work", "work", "home"]}
        seen = {"day": [1, 1, 2, 2], "period": ["am", "am", "am", "pm"]}
        readings = {
            "count": [1250.0, None, 1400.0, 1300.0],
            "travel_time": [None, 12.4, 15.5, None],
        }
        return Case(
            links=pd.DataFrame({**links, "free_flow_time": [10.0, 12.0, 3.0], "capacity": 1000.0}),
            trips=pd.DataFrame({**trips, "trips": [1700.0, 300.0, 100.0]}),
            observations=pd.DataFrame(
                {**seen, "link_id": ["street", "bypass", "street", "street"], **readings}
            ),
            name="three roads",
        )

    def default_method(self, options: Mapping[str, Any]) -> str:
        trips, seen = self.case.trips, self.case.observations
        pairs = 0 if trips is None else (trips["trips"] > 0).sum()
        periods = seen["period"].nunique() if seen is not None and "period" in seen else 1
        return "exact" if pairs * periods <= _MOST_UNKNOWNS_FOR_EXACT else "sensitivity"

    def read_inputs(self, run: Run[TrafficStateOptions]) -> Survey:
        return read_survey(self.case, run)

    def build_model(self, inputs: Survey, run: Run[TrafficStateOptions]) -> Built[Estimate]:
        """At the prior's equilibrium. A small case also gets the routes that its estimate needs."""
        start = with_near_routes(inputs, first_state(inputs, run))
        if start.trips.size <= _MOST_UNKNOWNS_FOR_EXACT:
            search = run.again() if run.is_changed else run.again(formulation=_MPCC)
            with suppress(SolveError):
                needed = exact.generate_routes(inputs, search)[1].routes
                start = with_near_routes(inputs, start, needed)
        return Built(
            run.build(StateInputs(inputs, start)),
            read=lambda model, _: estimate_in(model, inputs, start),
            solve=lambda model, run: run.solve(model, TUNING),
        )

    def score_answer(
        self, inputs: Survey, answer: Estimate, run: Run[TrafficStateOptions]
    ) -> Estimate:
        stated = answer.state
        known = state_at(inputs, stated.trips, stated.variances, [None] * len(stated.trips)).routes
        start = with_near_routes(inputs, stated, known, answer.cost)
        model = run.build(StateInputs(inputs, start))
        if model.component("link_flow") is None:
            raise InputError("Give the model link_flow[period, link], to certify flows by it.")
        decisions = {"link_flow": by_id(stated.link_flow, model.link_flow)}
        if answer.states_trips:
            decisions["trips"] = by_id(stated.trips, model.trips)
        run.score(model, decisions, TUNING)
        found = estimate_in(model, inputs, start)
        run.accepted.add_check(certificate.cost_check(inputs, answer.cost, found.cost), "")
        return replace(found, state=replace(found.state, link_flow=stated.link_flow))

    def certify_answer(
        self, inputs: Survey, answer: Estimate, run: Run[TrafficStateOptions]
    ) -> Certificate:
        return certificate.certify(inputs, answer)

    def certify_changed(
        self, inputs: Survey, answer: Estimate, run: Run[TrafficStateOptions]
    ) -> Certificate:
        return certificate.over_routes(run.accepted.certificate(), inputs, answer)

    def objective_of(
        self, inputs: Survey, answer: Estimate, run: Run[TrafficStateOptions]
    ) -> float | None:
        return run.accepted.objective if run.is_changed else Fit(inputs, answer.state).objective

    def unique_part(self, inputs: Survey, answer: Estimate) -> pd.Series:
        rising = inputs.plain_costs.rising
        periods = [f" in period {p}" for p in inputs.periods] if len(inputs.periods) > 1 else [""]
        names = [f"link {a}{period}" for period in periods for a in inputs.network.link_ids[rising]]
        return pd.Series(answer.state.link_flow[:, rising].ravel(), names)

    def errors_against_truth(self, inputs: Survey, answer: Estimate) -> dict[str, float]:
        truth = self.case.true_od
        return {} if truth is None else errors_against(truth, inputs, answer.state.trips)

    def write_tables(
        self, inputs: Survey, answer: Estimate, run: Run[TrafficStateOptions]
    ) -> Findings:
        found, figures = tables.findings(inputs, answer, with_intervals=not run.is_changed)
        found["history"] = pd.DataFrame(run.history)
        run.notes += self._unexplained(inputs, answer.state) + [_NO_INTERVALS] * run.is_changed
        delays = found["link_flows"].set_index("link_id")["delay"]
        return Findings(Tables(found), figures, charts_of(found), delays=delays)

    def read_tables(
        self, inputs: Survey, tables: Mapping[str, pd.DataFrame], run: Run[TrafficStateOptions]
    ) -> Estimate:
        return read_estimate(inputs, tables, run)

    def _unexplained(self, survey: Survey, state: State) -> list[str]:
        readings, table = survey.readings, self.case.observations
        too_low = readings.site_link[Fit(survey, state).site_flow < readings.low_flow]
        if not len(links := survey.network.link_ids[too_low].unique()):
            return []
        assert table is not None
        return [
            f"{where(self.case, 'observations', table.index[table['link_id'].isin(links)])}: the "
            f"estimate puts under a quarter of the observed flow on link {listing(links)}, which "
            "inflates the noise. Check those links and their observations."
        ]
