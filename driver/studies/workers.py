"""Where runs are carried out. Both ways yield each run's number and outcome as it ends."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any, TypeAlias

from wardrop.data.errors import InputError, SolveError

Calls: TypeAlias = Mapping[int, Callable[[], Any]]
Outcomes: TypeAlias = Generator[tuple[int, Any], None, None]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SECONDS_TO_CONNECT = 10
_PR_SET_PDEATHSIG = 1


def on_this_machine(calls: Calls, jobs: int | None) -> Outcomes:
    """Each process is a pool of its own, so that one that dies takes only its own run with it."""
    from loky import ProcessPoolExecutor, cpu_count

    new_pool = partial(ProcessPoolExecutor, 1, env=_ONE_THREAD)
    waiting = list(calls)[::-1]
    idle: list[Any] = []
    busy: dict[Future[Any], tuple[int, Any]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < (jobs or cpu_count()):
                pool = (
                    idle.pop() if idle else new_pool(initializer=_end_with, initargs=(os.getpid(),))
                )
                number = waiting.pop()
                busy[pool.submit(calls[number])] = number, pool
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                number, pool = busy.pop(future)
                if (error := future.exception()) is None:
                    idle.append(pool)
                else:
                    pool.shutdown(kill_workers=True)
                yield number, future.result() if error is None else _lost(error)
    finally:
        for _, pool in busy.values():
            pool.shutdown(kill_workers=True)
        for pool in idle:
            pool.shutdown()


def _end_with(parent: int) -> None:
    """Have this worker die with its parent, which cannot tidy up if it is killed."""
    if sys.platform == "linux":
        # The kernel does it even while compiled code keeps Python's threads from running.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_cluster(calls: Calls, address: str) -> Outcomes:
    """Dask gives the runs of a worker that dies to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install Wardrop's extra [cluster].") from None
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check it.") from None
    with client:
        numbers = {client.submit(_Opaque(call), pure=False): n for n, call in calls.items()}
        for future in distributed.as_completed(numbers, loop=client.loop):
            if future.status == "cancelled":
                raise SolveError(f"The scheduler at {address} was lost. Run again to resume.")
            try:
                outcome = future.result()
            except Exception as error:
                outcome = _lost(error)
            yield numbers[future], outcome


class _Opaque:
    """Keeps Dask from looking inside the settings for tasks of its own."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self._call = call

    def __call__(self) -> Any:
        return self._call()


def _lost(error: BaseException) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"The run was lost. {type(error).__name__}: {first_line}"
