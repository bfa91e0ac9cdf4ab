"""Continuation: solve along a path of a parameter, each time from the last solution."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

import pyomo.environ as pyo

from wardrop.data.errors import SolveError
from wardrop.models import reformulate

if TYPE_CHECKING:
    from wardrop.core.run import Run, Tuning

SettingT = TypeVar("SettingT")

_LAST_PENALTY, _NEGLIGIBLE = 1e8, 1e-6


def continuation(
    path: Iterable[SettingT],
    solve_at: Callable[[SettingT], object],
    is_done: Callable[[SettingT], bool] = lambda _: False,
) -> SettingT:
    """Returns the setting at which it ended. The model holds the solution."""
    for setting in path:
        solve_at(setting)
        if is_done(setting):
            break
    return setting


def rising(first: float, last: float, factor: float = 10.0) -> list[float]:
    path = [first]
    while path[-1] < last:
        path.append(factor * path[-1])
    return path


def penalise_products(model: Any, run: "Run[Any]", tuning: "Tuning", first: float = 1.0) -> float:
    """Put a rising price on broken complementarity until none is left, and return that price.

    With no objective there is nothing to weigh it against, and one solve is enough.
    """
    block, failures = reformulate.minimise_products(model), list[SolveError]()

    def solve_at(penalty: float) -> None:
        block.penalty = penalty
        failures.clear()
        try:
            run.solve(model, tuning)
        except SolveError as error:
            # A penalty that is too low can leave the model unbounded.
            if "unbounded" not in str(error):
                raise
            failures.append(error)

    def is_done(penalty: float) -> bool:
        return not failures and penalty * pyo.value(block.gap) <= _NEGLIGIBLE

    try:
        path = rising(first, _LAST_PENALTY) if block.objectives else [first]
        reached = continuation(path, solve_at, is_done)
    finally:
        run.duals = run.duals.without(block)
        reformulate.restore(model)
    if failures:
        raise failures[0]
    return reached
