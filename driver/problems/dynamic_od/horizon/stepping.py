"""The method `exact`: the estimator run through a case, from a checkpoint if there is one."""

from pathlib import Path

import numpy as np

from wardrop.data.errors import InputError, listing
from wardrop.data.estimation.observations import Observations
from wardrop.problems.dynamic_od.horizon import checkpoint
from wardrop.problems.dynamic_od.horizon.estimator import Estimator
from wardrop.problems.dynamic_od.horizon.memory import Reading, Report, readings_of
from wardrop.problems.dynamic_od.time_loop import in_turn


def through_time(estimator: Estimator, observations: Observations) -> list[Report]:
    run, readings = estimator.run, list(readings_of(observations))
    if len(strays := np.setdiff1d(observations.detectors.exits, observations.pairs.destination)):
        run.notes.append(
            f"The counts at exit {listing(observations.network.node_ids[strays])} were not used, "
            "as no OD pair ends there."
        )
    folder, final = None, []
    if run.options.checkpoint is not None:
        folder = checkpoint.Folder(Path(run.options.checkpoint), estimator)
        final = folder.resume()
        readings = _after([*final, *estimator.memory.reports], readings, run.notes)

    def step(number: int) -> None:
        finished = estimator.step(readings[number])
        final.extend(finished)
        if folder is not None:
            folder.record(finished)

    in_turn([reading.label for reading in readings], step, run)
    return [*final, *estimator.memory.reports]


def _after(known: list[Report], readings: list[Reading], notes: list[str]) -> list[Reading]:
    """The readings that are new. The case may have dropped old ones, but not changed them."""
    if not known:
        return readings
    last, by_moment = known[-1], {report.moment: report for report in known}
    new = [reading for reading in readings if reading.moment > last.moment]
    changed = [
        reading.label
        for reading in readings[: len(readings) - len(new)]
        if (report := by_moment.get(reading.moment)) is None
        or not np.allclose(
            np.r_[reading.inflow, reading.counts],
            np.r_[report.inflow, report.counts],
            rtol=1e-12,
            equal_nan=True,
        )
    ]
    if changed or isinstance(readings[0].label, int) != isinstance(last.label, int):
        raise InputError(
            f"The inflows or counts of interval {listing(changed or [readings[0].label])} are not "
            "those that the checkpoint took in. Append whole intervals only, or delete the "
            "checkpoint to start again."
        )
    notes.append(f"Continued from the checkpoint at interval {last.label}, with {len(new)} more.")
    return new
