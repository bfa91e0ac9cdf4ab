"""Column generation: solve over some columns, price the rest, and add those that would help."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from wardrop.data.errors import SolveError

if TYPE_CHECKING:
    from wardrop.core.run import Run

ColumnsT = TypeVar("ColumnsT")
SolutionT = TypeVar("SolutionT")


def column_generation(
    columns: ColumnsT,
    solve: Callable[[ColumnsT], SolutionT],
    price: Callable[[SolutionT], ColumnsT | None],
    run: "Run[Any]",
    max_rounds: int,
) -> SolutionT:
    """`price` gives the next round's columns, or None to stop. Returns the last solution.

    A failure after the first round ends the search there, and says so in the run.
    """
    solution = solve(columns)
    for _ in range(max_rounds - 1):
        if (more := price(solution)) is None:
            return solution
        try:
            solution = solve(more)
        except SolveError as error:
            run.stopped = str(error)
            return solution
    if price(solution) is not None:
        run.stopped = f"exact stopped after {max_rounds:,} rounds; max_iterations allows more."
    return solution
