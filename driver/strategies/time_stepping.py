"""Time stepping: go through the steps in order, for as long as the clock and the solver allow."""

from collections.abc import Callable, Iterable, Sized
from typing import TYPE_CHECKING, Any, TypeVar

from wardrop.data.errors import SolveError

if TYPE_CHECKING:
    from wardrop.core.run import Run

StepT = TypeVar("StepT")


def time_stepping(
    labels: Iterable[object],
    step: Callable[[int], StepT],
    run: "Run[Any]",
    unit: str = "interval",
    whole: str = "estimate",
) -> list[StepT]:
    """A failure after the first step ends the answer there, and says so in the run.

    Where the number of steps is not known beforehand, it is for `step` to show progress.
    """
    done: list[StepT] = []
    for number, label in enumerate(labels):
        if isinstance(labels, Sized):
            run.progress(f"{unit.capitalize()} {label}", number / len(labels))
        try:
            run.check_time()
            done.append(step(number))
        except SolveError as error:
            if not done:
                raise
            run.stopped = f"The {whole} ends before {unit} {label}. {error}"
            break
    return done
