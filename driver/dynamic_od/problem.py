"""The problem `dynamic-od`."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from wardrop.certificate import Certificate
from wardrop.data.errors import SolveError, listing
from wardrop.data.observations import Observations
from wardrop.dynamic_od import scoring
from wardrop.dynamic_od.certificate import judge
from wardrop.dynamic_od.charts import charts_of
from wardrop.dynamic_od.stackelberg import Alternation, Step, estimate
from wardrop.dynamic_od.tables import steps_from, tables_of
from wardrop.models import recursive_od
from wardrop.options import DynamicOdOptions
from wardrop.problem import Problem
from wardrop.result import Findings, Result
from wardrop.run import Run
from wardrop.tables import Tables


class DynamicOD(Problem[DynamicOdOptions, Observations, list[Step], Result]):
    """OD flows for each interval, from the inflows and from counts on links or at exits."""

    name = "dynamic-od"
    formulations: ClassVar = {"recursive": recursive_od.build}
    methods: ClassVar = {"exact": estimate}
    _default_solver = "highs"
    _result_type = Result

    def _prepare(self, options: DynamicOdOptions, notes: list[str]) -> Observations:
        return Observations.of(self.case, notes)

    def _build(self, given: Observations, run: Run[DynamicOdOptions]) -> Any:
        """The model as it stands in the last interval, which takes a run through all of them."""
        alternation = Alternation(given, run)
        alternation.through_time()
        if run.stopped:
            raise SolveError(run.stopped)
        return alternation.leader.model

    def _judge(
        self, given: Observations, answer: list[Step], options: DynamicOdOptions
    ) -> Certificate:
        return judge(given, answer, options)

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
            objective=None,
            figures=scoring.count_figures(fit)
            | scoring.truth_figures(given, flows, truth, overlooked),
            charts=charts_of(given.pairs.ids(given.network), flows, truth, fit, history),
        )

    def _read(self, given: Observations, tables: Mapping[str, pd.DataFrame]) -> list[Step]:
        return steps_from(tables, given)
