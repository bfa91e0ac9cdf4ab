"""The formulations `recursive` and `bilevel`: time stepping, with one model for each interval."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.arrays import Floats
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.data.estimation.observations import Observations
from wardrop.problems.dynamic_od.changed import total
from wardrop.problems.dynamic_od.charts import charts_of
from wardrop.problems.dynamic_od.estimator import Estimate, Estimator
from wardrop.problems.dynamic_od.flow_checks import agreement, flows_from
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.problems.dynamic_od.recursive.alternation import Alternation, Step
from wardrop.problems.dynamic_od.recursive.bilevel import Bilevel
from wardrop.problems.dynamic_od.recursive.certificate import BilevelReplay, Replay, are_replayable
from wardrop.problems.dynamic_od.recursive.leader import Ascent, DualLeader
from wardrop.problems.dynamic_od.recursive.tables import steps_from, tables_of
from wardrop.strategies.time_stepping import time_stepping


class Recursion(Estimator[Step]):
    _alternation: ClassVar[type[Alternation]] = Alternation
    _replay: ClassVar[type[Replay]] = Replay

    def estimate(self, candidate: Estimate[Step] | None = None) -> Estimate[Step]:
        theirs: list[Any] = [None] * len(self.observations.timeline)
        if candidate is not None:
            has_steps = candidate.steps and are_replayable(self.observations, candidate.steps)
            theirs = list(candidate.steps if has_steps else candidate.flows)
        alternation = self._alternation(self.observations, self.run)
        return _estimate(self._through_time(lambda n: alternation.step(n, theirs[n]), len(theirs)))

    def last_model(self) -> Built[Estimate[Step]]:
        alternation = self._alternation(self.observations, self.run)
        *earlier, last = self._through_time(alternation.step)

        def read(model: Any, run: Run[Any]) -> Estimate[Step]:
            return _estimate([*earlier, alternation.step_from(model, last, run)])

        return Built(alternation.model, read, alternation.solve)

    def certify(self, estimate: Estimate[Step]) -> Certificate:
        return self._replay(self.observations, self.run.options).certify(estimate.steps)

    def objective(self, estimate: Estimate[Step]) -> float | None:
        if estimate.objective is not None or self.run.is_changed:
            return estimate.objective
        return self._replay(self.observations, self.run.options).objective(estimate.steps)

    def findings(self, estimate: Estimate[Step], truth: Floats) -> Findings:
        site, figures = self.observations, {}
        tables = tables_of(site, estimate.steps)
        history = tables["history"]
        if unsettled := history.loc[~history["settled"], "interval"].tolist():
            self.run.notes.append(
                f"The alternation did not settle in interval {listing(unsettled)}; history has "
                "the last change of each. A larger max_rounds or prior_weight may settle it."
            )
        if "gain_over_fixed_point" in history:
            figures["mean_gain_over_fixed_point"] = history["gain_over_fixed_point"].mean()
            if self.run.is_changed:
                self.run.notes.append(
                    "In history, the gap and the gain are those of the built-in's objective."
                )
        charts = charts_of(site.pairs.ids(site.network), tables, truth, site.minutes)
        return Findings(Tables(tables), figures, charts)

    def read(self, tables: Mapping[str, pd.DataFrame]) -> Estimate[Step]:
        flows = flows_from(tables, self.observations)
        has_choices = "route_shares" in tables and "link_times" in tables
        if has_choices and "split" in tables["od_flows"]:
            steps = steps_from(tables, self.observations)
            return Estimate(flows[: len(steps) or None], steps)
        return Estimate(flows)

    def _through_time(self, step: Any, n_intervals: int | None = None) -> list[Step]:
        if self.run.options.checkpoint is not None:
            raise InputError(
                "Only the formulation moving-horizon takes a checkpoint. Leave one out."
            )
        labels = self.observations.timeline.labels.tolist()[:n_intervals]
        return time_stepping(labels, step, self.run)


class BilevelRecursion(Recursion):
    _alternation, _replay = Bilevel, BilevelReplay


def by_multipliers(
    ascent: Ascent,
    observations: Observations,
    run: Run[DynamicOdOptions],
    expected: Floats | None = None,
) -> Estimate[Step]:
    """A replay, which is slow, ends once it differs from the `expected` flows."""
    alternation = Alternation(observations, run, DualLeader(observations, run, ascent))
    flows: list[Floats] = []

    def step(interval: int) -> Step:
        if (
            flows
            and expected is not None
            and not agreement(observations, expected, np.array(flows)).passed
        ):
            raise SolveError("The flows are not those of this method.")
        flows.append((found := alternation.step(interval)).flows)
        return found

    return _estimate(Recursion(observations, run)._through_time(step))


def _estimate(steps: list[Step]) -> Estimate[Step]:
    objective = total([step.objective for step in steps])
    return Estimate(np.array([step.flows for step in steps]), steps, objective)
