"""What all back ends share: how they are called, and how they say what happened."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from functools import wraps
from typing import Any, ParamSpec, Protocol

from wardrop.data.errors import InputError

_Arguments = ParamSpec("_Arguments")


class UnsupportedModelError(InputError):
    """The model holds something that this solver would ignore or get wrong."""


class Status(StrEnum):
    SOLVED = "solved"
    """The solver's own stopping test passed. Only a certificate says what that is worth."""
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. The model's variables are set only if it was solved."""

    status: Status
    message: str
    iterations: int = 0
    objective: float | None = None
    duals: Mapping[Any, float] = field(default_factory=dict)
    """By constraint: how the objective changes as its bound rises, which is Pyomo's sign."""
    reduced_costs: Mapping[Any, float] = field(default_factory=dict)
    """By variable, with the same sign."""

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED


@dataclass(frozen=True)
class SolverInfo:
    name: str
    version: str
    engine: str
    """The package through which the solver was reached."""

    def __str__(self) -> str:
        return f"{self.name} {self.version} through {self.engine}"


class Backend(Protocol):
    """A solver. Given the same model again, it reuses what it can of the last solve."""

    @property
    def info(self) -> SolverInfo: ...

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        warm_start: bool = False,
        log: bool = False,
    ) -> Outcome: ...


def interruptible(solve: Callable[_Arguments, Outcome]) -> Callable[_Arguments, Outcome]:
    """Make Ctrl-C an outcome also while Python is running, as when a model is translated."""

    @wraps(solve)
    def guarded(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Outcome:
        try:
            return solve(*arguments, **keywords)
        except KeyboardInterrupt:
            return Outcome(Status.INTERRUPTED, "The solve was interrupted.")

    return guarded


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn Ctrl-C into a flag, for code that an exception must not cut in half."""
    pressed = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
