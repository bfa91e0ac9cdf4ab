"""The formulation `moving-horizon`: time stepping, from a checkpoint if there is one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.arrays import Flags, Floats
from wardrop.data.errors import listing
from wardrop.problems.dynamic_od.changed import total
from wardrop.problems.dynamic_od.charts import charts_of
from wardrop.problems.dynamic_od.estimator import Estimate, Estimator
from wardrop.problems.dynamic_od.horizon import certificate, checkpoint
from wardrop.problems.dynamic_od.horizon.diagnostics import diagnosed_tables
from wardrop.problems.dynamic_od.horizon.tables import coverage, stacked
from wardrop.problems.dynamic_od.horizon.windows import TUNING, Windows
from wardrop.solvers.dynamic_od.horizon.memory import Report, readings_of
from wardrop.strategies.time_stepping import time_stepping

BUILT_IN_BY_PRODUCTS = (
    "The 90% intervals, pair_separation, the tests of the detectors and the fitted vehicles from "
    "before each window are those of the built-in's Gaussian model, and ignore your change."
)


class MovingHorizon(Estimator[Report]):
    """Its steps are reports, which in a checkpoint may begin before the case does."""

    def estimate(self, candidate: Estimate[Report] | None = None) -> Estimate[Report]:
        return self._estimate(self._through_time(Windows(self.observations, self.run), candidate))

    def last_model(self) -> Built[Estimate[Report]]:
        windows = Windows(self.observations, self.run, shows_last=True)
        reports = self._through_time(windows, None)

        def read(model: Any, run: Run[Any]) -> Estimate[Report]:
            last = windows.reports_from(model, run)
            return self._estimate([*reports[: -len(last)], *last])

        model = None if windows.last is None else windows.last.model
        return Built(model, read, lambda model, run: run.solve(model, TUNING))

    def certify(self, estimate: Estimate[Report]) -> Certificate:
        done = int(self._in_case(estimate.steps).sum())
        missing = self.observations.timeline.labels.tolist()[done:]
        return certificate.certify(self.observations, estimate.steps, missing)

    def findings(self, estimate: Estimate[Report], truth: Floats) -> Findings:
        site, notes = self.observations, self.run.notes
        if len(strays := np.setdiff1d(site.detectors.exits, site.pairs.destination)):
            notes.append(
                f"The counts at exit {listing(site.network.node_ids[strays])} were not used, "
                "as no OD pair ends there."
            )
        tables = diagnosed_tables(site, estimate.steps, notes)
        if self.run.is_changed:
            notes.append(BUILT_IN_BY_PRODUCTS)
        known, truth = truth, np.full((len(estimate.steps), len(site.pairs)), np.nan)
        truth[self._in_case(estimate.steps)] = known
        charts = charts_of(site.pairs.ids(site.network), tables, truth, site.minutes)
        return Findings(Tables(tables), coverage(tables["od_flows"], truth), charts)

    def _through_time(self, windows: Windows, candidate: Estimate[Report] | None) -> list[Report]:
        run, readings = self.run, list(readings_of(self.observations))
        folder, final, flows = None, list[Report](), None
        if candidate is not None:
            flows = {r.label: flow for r, flow in zip(readings, candidate.flows, strict=True)}
        if run.options.checkpoint is not None:
            folder = checkpoint.Folder(Path(run.options.checkpoint), windows)
            final, readings = folder.resume(readings)

        def step(number: int) -> None:
            finished = windows.step(readings[number], flows, ends=number == len(readings) - 1)
            final.extend(finished)
            if folder is not None:
                folder.record(finished)

        time_stepping([reading.label for reading in readings], step, run)
        return [*final, *windows.memory.reports]

    def _estimate(self, reports: list[Report]) -> Estimate[Report]:
        objective = total([report.record.get("objective") for report in reports])
        return Estimate(stacked(reports, "flow")[self._in_case(reports)], reports, objective)

    def _in_case(self, reports: Sequence[Report]) -> Flags:
        return np.isin(stacked(reports, "moment"), self.observations.timeline.moments)
