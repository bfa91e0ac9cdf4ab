"""What all back ends share: how they are called, and how they say what happened."""

import math
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from wardrop.data.errors import InputError

OUT_OF_MEMORY = "The solver ran out of memory. Solve a smaller model, or free some memory."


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
    bound: float | None = None
    """Of a MILP: the solver's search found that no objective is better. Also at a time limit."""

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


@dataclass(frozen=True)
class Request:
    """What a caller asks of one solve."""

    options: Mapping[str, Any]
    deadline: float
    warm_start: bool
    log: bool

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


class Backend(ABC):
    """A solver. Given the same model again, it reuses what it can of the last solve."""

    @property
    @abstractmethod
    def info(self) -> SolverInfo: ...

    @abstractmethod
    def _solve(self, model: Any, request: Request) -> Outcome: ...

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        warm_start: bool = False,
        log: bool = False,
    ) -> Outcome:
        deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        try:
            return self._solve(model, Request(options or {}, deadline, warm_start, log))
        except KeyboardInterrupt:  # While Python is running, as when a model is translated.
            return Outcome(Status.INTERRUPTED, "The solve was interrupted.")
        except TimeoutError:
            return Outcome(Status.TIME_LIMIT, "The time limit came before the solver could start.")
        except MemoryError:
            return Outcome(Status.FAILED, OUT_OF_MEMORY)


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
