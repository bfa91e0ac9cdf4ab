"""The problem `traffic-state`."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Method
from wardrop.core.problem import Problem
from wardrop.core.result import Findings, Result
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.case import Case, where
from wardrop.data.errors import listing
from wardrop.data.estimation.daily import State, Survey
from wardrop.models.traffic_state import mpcc
from wardrop.problems.traffic_state import exact, sensitivity
from wardrop.problems.traffic_state.certificate import certify
from wardrop.problems.traffic_state.charts import charts_of
from wardrop.problems.traffic_state.inputs import read_survey
from wardrop.problems.traffic_state.options import TRAFFIC_STATE, TrafficStateOptions
from wardrop.problems.traffic_state.reading import read_estimate
from wardrop.problems.traffic_state.search import Estimate, first_state
from wardrop.problems.traffic_state.tables import figures_of, tables_of
from wardrop.solvers.traffic_state.curvature import Curvature
from wardrop.solvers.traffic_state.likelihood import Fit

_MOST_UNKNOWNS_FOR_EXACT = 600


class TrafficState(Problem[TrafficStateOptions, Survey, Estimate, Result]):
    """The likeliest mean demand, and its equilibrium, behind many days' partial observations."""

    _entry = TRAFFIC_STATE
    _formulations: ClassVar = {"mpcc": mpcc.build}
    _methods: ClassVar = {
        "exact": Method.exact(exact.solve),
        "sensitivity": Method(sensitivity.solve, takes_solver=True),
    }
    _formulations_agree = True
    _default_solver = "ipopt"
    _result_type = Result

    @classmethod
    def _sample(cls) -> Case:
        roads = {"link_id": ["street", "bypass"], "from_node": "home", "to_node": "work"}
        readings = {"count": [1250.0, None, 1400.0], "travel_time": [None, 12.4, 15.5]}
        return Case(
            links=pd.DataFrame({**roads, "free_flow_time": [10.0, 12.0], "capacity": 1000.0}),
            trips=pd.DataFrame({"origin": ["home"], "destination": ["work"], "trips": [2000.0]}),
            observations=pd.DataFrame(
                {"day": [1, 1, 2], "link_id": ["street", "bypass", "street"], **readings}
            ),
            name="two roads",
        )

    def default_method(self, options: Mapping[str, Any]) -> str:
        trips, seen = self.case.trips, self.case.observations
        pairs = 0 if trips is None else (trips["trips"] > 0).sum()
        periods = seen["period"].nunique() if seen is not None and "period" in seen else 1
        return "exact" if pairs * periods <= _MOST_UNKNOWNS_FOR_EXACT else "sensitivity"

    def read_inputs(self, run: Run[TrafficStateOptions]) -> Survey:
        return read_survey(self.case, run)

    def _build(self, inputs: Survey, run: Run[TrafficStateOptions]) -> Any:
        """With the routes that tie, or nearly, in the prior's equilibrium."""
        return run.formulation(inputs, exact.with_more_routes(inputs, first_state(inputs, run)))

    def certify_answer(
        self, inputs: Survey, answer: Estimate, run: Run[TrafficStateOptions]
    ) -> Certificate:
        return certify(inputs, answer)

    def objective_of(
        self, inputs: Survey, answer: Estimate, run: Run[TrafficStateOptions]
    ) -> float:
        return Fit(inputs, answer.state).objective

    def unique_part(self, inputs: Survey, answer: Estimate) -> pd.Series:
        rising = inputs.plain_costs.rising
        periods = [f" in period {p}" for p in inputs.periods] if len(inputs.periods) > 1 else [""]
        names = [f"link {a}{period}" for period in periods for a in inputs.network.link_ids[rising]]
        return pd.Series(answer.state.link_flow[:, rising].ravel(), names)

    def write_tables(
        self, inputs: Survey, answer: Estimate, run: Run[TrafficStateOptions]
    ) -> Findings:
        curvature = Curvature(inputs, answer.state)
        tables = {**tables_of(curvature), "history": pd.DataFrame(run.history)}
        run.notes += self._unexplained(inputs, answer.state)
        delays = tables["link_flows"].set_index("link_id")["delay"]
        return Findings(Tables(tables), figures_of(curvature), charts_of(tables), delays=delays)

    def read_tables(
        self, inputs: Survey, tables: Mapping[str, pd.DataFrame], run: Run[TrafficStateOptions]
    ) -> Estimate:
        return read_estimate(inputs, tables, run)

    def _unexplained(self, survey: Survey, state: State) -> list[str]:
        readings, table = survey.readings, self.case.observations
        starved = readings.site_link[Fit(survey, state).site_flow < readings.knee]
        if not len(links := survey.network.link_ids[starved].unique()):
            return []
        assert table is not None
        return [
            f"{where(self.case, 'observations', table.index[table['link_id'].isin(links)])}: the "
            f"estimate puts under a quarter of the observed flow on link {listing(links)}, which "
            "inflates the noise. Check those links and their observations."
        ]
