"""What the problems with fixed departures share."""

from typing import Generic, Protocol, TypeVar

import pandas as pd

from wardrop.data.case import Case
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.dynamic_assignment.given import read_given
from wardrop.dynamic_assignment.loading import Loaded
from wardrop.dynamic_assignment.tables import mean_quickest_times
from wardrop.problem import Problem
from wardrop.result import Result
from wardrop.run import OptionsT, Run


class HasLoading(Protocol):
    @property
    def loaded(self) -> Loaded: ...


AnswerT = TypeVar("AnswerT", bound=HasLoading)


class DynamicProblem(Problem[OptionsT, Traffic, AnswerT, Result], Generic[OptionsT, AnswerT]):
    """A problem whose answer holds a loading, and whose objective is the total travel time."""

    _formulations_agree = True
    _default_solver = "highs"
    _result_type = Result

    @classmethod
    def _sample(cls) -> Case:
        links = {"link_id": ["near", "far"], "from_node": "home", "to_node": "work"}
        demand = {"origin": ["home"], "destination": "work", "start": 0, "end": 2, "trips": 60}
        return Case(
            links=pd.DataFrame({**links, "free_flow_time": [1, 2], "capacity": 600}),
            demand=pd.DataFrame(demand),
            name="two routes",
        )

    def _prepare(self, run: Run[OptionsT]) -> Traffic:
        return read_given(self.case, run.notes)

    def _objective(self, given: Traffic, answer: AnswerT, run: Run[OptionsT]) -> float:
        return answer.loaded.total_travel_time

    def _unique(self, given: Traffic, answer: AnswerT) -> pd.Series:
        return mean_quickest_times(answer.loaded)
