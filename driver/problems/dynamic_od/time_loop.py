"""Going through the intervals in order, for as long as the clock and the solver allow."""

from collections.abc import Callable, Sequence
from typing import Any

from wardrop.core.run import Run
from wardrop.data.errors import SolveError


def in_turn(labels: Sequence[object], step: Callable[[int], None], run: Run[Any]) -> None:
    """A failure after the first interval ends the estimate there, and says so in the run."""
    for number, label in enumerate(labels):
        run.progress(f"Interval {label}", number / len(labels))
        try:
            run.check_time()
            step(number)
        except SolveError as error:
            if not number:
                raise
            run.stopped = f"The estimate ends before interval {label}. {error}"
            return
