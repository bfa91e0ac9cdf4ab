"""The errors that Wardrop raises on purpose, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_LISTED = 8


class InputError(ValueError):
    """The case or an option is wrong. The message says where, and how to mend it."""


class SolveError(RuntimeError):
    """A solve ended with no answer at all. The message gives the reason."""


def refuse(faults: list[str]) -> None:
    """Raise one error for all the faults, if there are any."""
    if faults:
        rest = len(faults) - MOST_LISTED
        more = [f"... and {rest} more faults."] if rest > 0 else []
        raise InputError("\n".join(faults[:MOST_LISTED] + more))


def listing(items: Iterable[object]) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    rest = len(texts) - MOST_LISTED
    return ", ".join(texts[:MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A hint at the known word that was probably meant, or nothing."""
    close = get_close_matches(word, list(known), n=1, cutoff=0.75)
    return f" Did you mean {close[0]!r}?" if close else ""
