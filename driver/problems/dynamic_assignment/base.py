"""What the problems with fixed departures share."""

from typing import Generic, Protocol, TypeVar

import pandas as pd

from wardrop.core.problem import Problem
from wardrop.core.result import Result
from wardrop.core.run import OptionsT, Run
from wardrop.data.case import Case
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.problems.dynamic_assignment.inputs import read_inputs
from wardrop.problems.dynamic_assignment.loading import Loaded
from wardrop.problems.dynamic_assignment.tables import mean_quickest_times


class HasLoading(Protocol):
    @property
    def loaded(self) -> Loaded: ...


AnswerT = TypeVar("AnswerT", bound=HasLoading)


class DynamicProblem(Problem[OptionsT, Traffic, AnswerT, Result], Generic[OptionsT, AnswerT]):
    """A problem whose answer holds a loading, and whose objective is the total travel time."""

    @classmethod
    def _sample(cls) -> Case:
        ends = {"from_node": [*"11223"], "to_node": [*"23344"], "link_id": [*"abcde"]}
        demand = {"origin": ["1", "2"], "destination": "4", "start": 0, "end": 2, "trips": [40, 30]}
        links = {**ends, "free_flow_time": [1, 4, 1, 2, 1], "capacity": [900, 600, 480, 300, 720]}
        return Case(links=pd.DataFrame(links), demand=pd.DataFrame(demand), name="two origins")

    def read_inputs(self, run: Run[OptionsT]) -> Traffic:
        return read_inputs(self.case, run.notes)

    def objective_of(self, inputs: Traffic, answer: AnswerT, run: Run[OptionsT]) -> float:
        return answer.loaded.total_travel_time

    def unique_part(self, inputs: Traffic, answer: AnswerT) -> pd.Series:
        return mean_quickest_times(answer.loaded)
