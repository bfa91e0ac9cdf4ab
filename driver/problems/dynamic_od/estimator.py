"""What a formulation of `dynamic-od` brings beside its model, and what it answers with."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built, Formulation
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.data.arrays import Floats
from wardrop.data.estimation.observations import Observations
from wardrop.problems.dynamic_od.flow_checks import flows_from
from wardrop.problems.dynamic_od.options import DynamicOdOptions

StepT = TypeVar("StepT")


@dataclass(frozen=True, eq=False)
class Estimate(Generic[StepT]):
    flows: Floats
    """By interval of the case, and pair."""
    steps: Sequence[StepT] = ()
    """What the estimator found on its way. An answer from elsewhere may have only flows."""
    objective: float | None = None


class Estimator(ABC, Generic[StepT]):
    """A strategy, with the certificate and the tables of its estimates."""

    def __init__(self, observations: Observations, run: Run[DynamicOdOptions]) -> None:
        self.observations, self.run = observations, run

    @abstractmethod
    def estimate(self, candidate: Estimate[StepT] | None = None) -> Estimate[StepT]:
        """With a candidate, the objective is its own, as are the certificates of changed models."""

    @abstractmethod
    def last_model(self) -> Built[Estimate[StepT]]:
        """The model as it stands in the last interval, which takes a run through all of them."""

    @abstractmethod
    def certify(self, estimate: Estimate[StepT]) -> Certificate:
        """Of an estimate that has its steps."""

    @abstractmethod
    def findings(self, estimate: Estimate[StepT], truth: Floats) -> Findings:
        """The tables include od_flows, count_fit, detector_fit and history."""

    def read(self, tables: Mapping[str, pd.DataFrame]) -> Estimate[StepT]:
        return Estimate(flows_from(tables, self.observations))

    def objective(self, estimate: Estimate[StepT]) -> float | None:
        return estimate.objective


@dataclass(frozen=True, eq=False, kw_only=True)
class OdFormulation(Formulation):
    estimator: type[Estimator[Any]]


def estimator_of(observations: Observations, run: Run[DynamicOdOptions]) -> Estimator[Any]:
    assert isinstance(run.formulation, OdFormulation)
    return run.formulation.estimator(observations, run)
