"""The drivers of several intervals: link times, measured or from the flows, and routes by them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from wardrop.core.certificate import Check
from wardrop.core.run import Run
from wardrop.data.arrays import Floats
from wardrop.data.case import Case, where
from wardrop.data.errors import listing
from wardrop.data.estimation.observations import known_minutes, link_minutes_of
from wardrop.data.network import positions
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.problems.od_estimation.estimation import Response
from wardrop.solvers.od_estimation.loading import dynamic_loading, probit_shares

_TOLERANCE, _SHORT, _MOST_LOAD, _MOST_AVERAGES = 0.05, 0.2, 1.2, 12


@dataclass(frozen=True, eq=False)
class TimedFollower:
    evidence: Evidence
    minutes: float
    measured: Floats
    """By interval and link. It is NaN only for a link that was never measured."""
    detector_position: Floats

    @classmethod
    def of(cls, case: Case, evidence: Evidence, notes: list[str]) -> Self:
        timeline, network = evidence.timeline, evidence.network
        assert timeline is not None

        def series(table: pd.DataFrame | None, quantity: str) -> Floats:
            values = np.full((len(timeline) + 1, network.n_links), np.nan)
            if table is not None and len(table):
                # Other intervals go to the spare last row.
                link = positions(network.link_ids, table["link_id"])
                values[timeline.find(table["interval"]), link] = table[quantity]
            return values[:-1]

        if (speeds := case.speeds) is not None and len(zeros := speeds[speeds["speed"] == 0]):
            speeds = speeds.drop(zeros.index)
            notes.append(
                f"{where(case, 'speeds', zeros.index)}: a speed of 0, on link "
                f"{listing(zeros['link_id'].unique())}, is taken for no reading."
            )
        times = series(case.travel_times, "travel_time")
        measured = pd.DataFrame(link_minutes_of(case, times, series(speeds, "speed"), notes))
        return cls(
            evidence,
            known_minutes(case, timeline.minutes),
            measured.interpolate(limit_direction="both").to_numpy(),
            case.links["detector_position"].to_numpy(),
        )

    def on_empty_roads(self) -> Response:
        return self._at(
            np.where(np.isnan(self.measured), self.evidence.costs.base_time, self.measured)
        )

    def _at(self, link_minutes: Floats) -> Response:
        distinct, which = np.unique(link_minutes, axis=0, return_inverse=True)
        costs = distinct + self.evidence.costs.charge
        choices = [probit_shares(self.evidence, cost) for cost in costs]
        shares, times = [choices[n] for n in which.ravel()], link_minutes / self.minutes
        loading = dynamic_loading(self.evidence, shares, times, self.detector_position)
        return Response(loading, link_minutes=link_minutes)

    def respond(self, flows: Floats, last: Response, run: Run[Any]) -> Response:
        """By successive averages of the link times."""
        for step in range(_MOST_AVERAGES):
            if self.checks(flows, last)[0].residual <= _TOLERANCE / 2:
                break
            run.check_time()
            assert last.link_minutes is not None
            last = self._at(last.link_minutes + self._excess(flows, last) / (step + 2))
        return last

    def _excess(self, flows: Floats, response: Response) -> Floats:
        """The times that these flows cause, less those assumed. Capacity limits what passes."""
        costs, passing = self.evidence.costs, response.loading.within @ flows
        rate = passing.reshape(len(self.measured), -1)[:, : len(costs.delay)] * 60 / self.minutes
        caused = costs.travel_time(np.minimum(rate, _MOST_LOAD * costs.capacity))
        return np.where(np.isnan(self.measured), caused, self.measured) - response.link_minutes

    def checks(self, flows: Floats, response: Response) -> list[Check]:
        timeline, links = self.evidence.timeline, self.evidence.network.link_ids
        assert timeline is not None
        assert response.link_minutes is not None
        return [
            Check.of_worst(
                "link_times",
                self._excess(flows, response) / (response.link_minutes + _SHORT * self.minutes),
                _TOLERANCE,
                "The largest error in the time of an unmeasured link, as a share of that time "
                "plus a fifth of an interval",
                lambda n: (
                    f"link {links[n % len(links)]} in interval {timeline.labels[n // len(links)]}"
                ),
            )
        ]
