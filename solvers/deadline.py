"""A time limit for Python code that never looks at the clock, such as a model's builder."""

import ctypes
import logging
import math
import threading
from collections.abc import Callable
from typing import TypeVar

ValueT = TypeVar("ValueT")


class _Expired(BaseException):
    """Not an Exception, so that no handler on the way takes it for a fault of its own."""


def within(seconds: float, work: Callable[[], ValueT]) -> ValueT:
    """Raises TimeoutError if the time runs out. The work is cut off as it would be by Ctrl-C.

    An alarm signal would serve neither Windows nor any thread but the main one.
    """
    if math.isinf(seconds):
        return work()
    if seconds <= 0:
        raise TimeoutError
    thread, lock, is_over = ctypes.c_ulong(threading.get_ident()), threading.Lock(), False
    raise_in, log = ctypes.pythonapi.PyThreadState_SetAsyncExc, logging.getLogger("pyomo.core")

    def silence(_: logging.LogRecord) -> bool:
        """Pyomo would report the rule that was cut off as faulty."""
        return False

    def expire() -> None:
        with lock:
            if not is_over:
                log.addFilter(silence)
                raise_in(thread, ctypes.py_object(_Expired))

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
    timer.daemon = True
    try:
        try:
            timer.start()
            return work()
        finally:
            with lock:
                is_over = True
            timer.cancel()
    except _Expired:
        raise TimeoutError from None
    finally:
        log.removeFilter(silence)
