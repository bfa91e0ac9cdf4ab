"""Time stepping: go through the steps in order, for as long as the clock and the solver allow."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from wardrop.data.errors import SolveError

if TYPE_CHECKING:
    from wardrop.core.run import Run

StepT = TypeVar("StepT")


def time_stepping(
    labels: Sequence[object], step: Callable[[int], StepT], run: "Run[Any]", unit: str = "interval"
) -> list[StepT]:
    """A failure after the first step ends the answer there, and says so in the run."""
    done: list[StepT] = []
    for number, label in enumerate(labels):
        run.progress(f"{unit.capitalize()} {label}", number / len(labels))
        try:
            run.check_time()
            done.append(step(number))
        except SolveError as error:
            if not done:
                raise
            run.stopped = f"The estimate ends before {unit} {label}. {error}"
            break
    return done
