"""The problem `dynamic-od`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from wardrop.certificate import Certificate
from wardrop.data.arrays import Floats
from wardrop.data.case import Case
from wardrop.data.errors import SolveError, listing
from wardrop.data.examples import example
from wardrop.data.observations import Observations
from wardrop.dynamic_od import scoring
from wardrop.dynamic_od.certificate import judge
from wardrop.dynamic_od.charts import charts_of
from wardrop.dynamic_od.options import DYNAMIC_OD, DynamicOdOptions
from wardrop.dynamic_od.stackelberg import Alternation, Step, estimate
from wardrop.dynamic_od.tables import steps_from, tables_of
from wardrop.models.dynamic_od import recursive
from wardrop.problem import Method, Problem
from wardrop.result import Findings, Result
from wardrop.run import Run
from wardrop.tables import Tables


class DynamicOD(Problem[DynamicOdOptions, Observations, list[Step], Result]):
    """OD flows for each interval, from the inflows and from counts on links or at exits."""

    _listing = DYNAMIC_OD
    _formulations: ClassVar = {"recursive": recursive.build}
    _methods: ClassVar = {"exact": Method.exact(estimate)}
    _formulations_agree = False
    _default_solver = "highs"
    _result_type = Result

    @classmethod
    def _sample(cls) -> Case:
        case = example("ladder")
        assert case.inflows is not None
        return replace(case, inflows=case.inflows[case.inflows["interval"] < 6])

    def _prepare(self, run: Run[DynamicOdOptions]) -> Observations:
        return Observations.of(self.case, run.notes)

    def _build(self, given: Observations, run: Run[DynamicOdOptions]) -> Any:
        """The model as it stands in the last interval, which takes a run through all of them."""
        alternation = Alternation(given, run)
        alternation.through_time()
        if run.stopped:
            raise SolveError(run.stopped)
        return alternation.leader.model

    def _judge(
        self, given: Observations, answer: list[Step], run: Run[DynamicOdOptions]
    ) -> Certificate:
        return judge(given, answer, run.options)

    def _objective(
        self, given: Observations, answer: list[Step], run: Run[DynamicOdOptions]
    ) -> None:
        return None

    def _unique(self, given: Observations, answer: list[Step]) -> Floats:
        return np.concatenate([step.flows for step in answer])

    def _present(
        self, given: Observations, answer: list[Step], run: Run[DynamicOdOptions]
    ) -> Findings:
        tables, history = tables_of(given, answer), pd.DataFrame(run.history)
        fit = tables["count_fit"]
        unused = scoring.notes_on_counts(fit)
        if unused and not run.stopped and not (fit["status"] == "used").any():
            raise SolveError(
                f"No count could be used, so there is no estimate. {' '.join(unused)} Check that "
                "intervals are numbered one after another, and that times are in minutes."
            )
        run.notes += unused
        if len(unsettled := history.loc[~history["settled"], "interval"]):
            run.notes.append(
                f"The alternation did not settle in interval {listing(unsettled)}; history has "
                "the last change of each. A larger max_rounds or prior_weight may settle it."
            )
        flows = np.array([step.flows for step in answer])
        truth, overlooked = scoring.truth_of(self.case.true_od, given, len(answer))
        return Findings(
            tables=Tables({**tables, "history": history}),
            figures=scoring.count_figures(fit)
            | scoring.truth_figures(given, flows, truth, overlooked),
            charts=charts_of(given.pairs.ids(given.network), flows, truth, fit, history),
        )

    def _read(
        self, given: Observations, tables: Mapping[str, pd.DataFrame], run: Run[DynamicOdOptions]
    ) -> list[Step]:
        return steps_from(tables, given)
