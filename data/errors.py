"""The errors that Wardrop raises on purpose, and the wording that they share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_most_listed = ContextVar("most_listed", default=8)


class InputError(ValueError):
    """The case or an option is wrong. The message says where, and how to mend it."""


class SolveError(RuntimeError):
    """A solve ended with no answer at all. The message gives the reason."""


def refuse(faults: list[str]) -> None:
    """Raise one error for all the faults, if there are any."""
    if faults:
        rest = len(faults) - most_listed()
        more = [f"... and {rest} more faults."] if rest > 0 else []
        raise InputError("\n".join(faults[: most_listed()] + more))


@contextmanager
def collecting(faults: list[str]) -> Iterator[None]:
    """Note a refusal among the faults, and go on after the block."""
    try:
        yield
    except InputError as error:
        faults += str(error).split("\n")


def most_listed() -> int:
    return _most_listed.get()


@contextmanager
def listing_up_to(most: int) -> Iterator[None]:
    """Within the block, messages name that many rows or ids before they say 'and 5 more'."""
    token = _most_listed.set(most)
    try:
        yield
    finally:
        _most_listed.reset(token)


def listing(items: Iterable[object]) -> str:
    """The first few items, and how many more there are."""
    every = list(items)
    rest = len(every) - most_listed()
    return ", ".join(map(str, every[: most_listed()])) + (f" and {rest} more" if rest > 0 else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A hint at the known word that was probably meant, or nothing."""
    words = list(known)
    close = [other for other in words if other != word and other.lower() == word.lower()]
    close = close or get_close_matches(word, words, n=1, cutoff=0.75)
    return f" Did you mean {close[0]!r}?" if close else ""
