"""Numbers with decimal commas or grouped digits, rewritten plainly where the file is clear."""

import re
from collections.abc import Sequence
from unicodedata import normalize

import pandas as pd

from wardrop.data.files.cells import Formatted
from wardrop.data.files.contents import Contents
from wardrop.data.tables.source import Source


def _with_decimal(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '\u2019][0-9]{{3}})+"
    return re.compile(rf"[+-]?(?=.?[0-9])(?:{whole})(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?")


_SPELLINGS = {".": _with_decimal(".", ","), ",": _with_decimal(",", ".")}
_NOT_PLAIN = re.compile(r"[,']|[^\x00-\x7f]|[0-9] [0-9]|\.[0-9]{3}\.")

_SHORT_FRACTION = re.compile(r"\.[0-9]{1,2}$")
_MAYBE_GROUPED = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")


def rewrite_numbers(
    frame: pd.DataFrame, columns: Sequence[str], delimiter: str, source: Source, into: Contents
) -> None:
    """A number such as 1,800 goes by the decimal mark that the table's other numbers show."""
    if not delimiter:
        for name in columns:
            cells = [float(c) if isinstance(c, Formatted) else c for c in frame[name].tolist()]
            frame[name] = pd.Series(cells, dtype=object)
    texts = {name: [c for c in frame[name].unique() if isinstance(c, str)] for name in columns}
    grouped = {name for name in columns if _seems_grouped(texts[name])}
    is_plain = not any(_NOT_PLAIN.search("\n".join(column)) for column in texts.values())
    if is_plain and delimiter != ";" and not grouped:
        return
    readings = {text: _readings(text) for column in texts.values() for text in column}
    shown = {mark for ways in readings.values() if len(ways) == 1 for mark in ways}
    for name in columns:
        plain, unclear, assumed, doubted = {}, [], [], []
        # Beside 30.5, the zeros of 1.200 are hardly those of a fraction.
        is_unpadded = any(map(_SHORT_FRACTION.search, texts[name]))
        for text in texts[name]:
            ways = readings[text]
            if len(set(ways.values())) == 1:
                plain[text] = next(iter(ways.values()))
            elif ways:
                mark = _decimal_mark(normalize("NFKC", text), shown, delimiter)
                is_odd = name in grouped or (is_unpadded and text.strip().endswith("0"))
                if mark == "." and delimiter == ";" and is_odd:
                    mark = None
                plain[text] = ways[mark or "."]
                if mark is None:
                    unclear.append(text)
                elif mark == "," and not shown:
                    assumed.append(text)
                elif mark == "." and name in grouped:
                    doubted.append(text)
        for found, messages, mend in (
            (unclear, into.faults, "Write {0} or {1}, without grouping the digits."),
            (assumed, into.warnings, "With semicolons between the cells, it is read as {0}."),
            (doubted, into.warnings, "It is read as {0}. If it is {1}, do not group the digits."),
        ):
            if found:
                small, large = sorted(map(float, readings[found[0]].values()))
                messages.append(
                    f"{source.at(frame.index[frame[name].isin(found)])}: {name} is {found[0]!r}, "
                    f"which has two readings. {mend.format(f'{small:.4f}', f'{large:.0f}')}"
                )
        frame[name] = pd.Series([plain.get(c, c) for c in frame[name].tolist()], dtype=object)


def _seems_grouped(column: list[str]) -> bool:
    """Such as 950 and 1.200: small whole numbers, and points only where thousands have them."""
    whole, pointed = [], []
    for text in map(str.strip, column):
        if _MAYBE_GROUPED.fullmatch(text):
            pointed.append(text)
        elif re.fullmatch("[0-9]{1,3}", text):
            whole.append(int(text))
        elif re.search("[0-9]", text):
            return False
    # What writes 950 with no decimals would hardly pad 1.2 with zeros, so that is a sign too.
    largest = max(whole, default=0)
    return any(largest > float(text) * (10 if text.endswith("0") else 100) for text in pointed)


def _readings(text: str) -> dict[str, str]:
    """The plain spelling under each decimal mark that makes a number of the text."""
    text = normalize("NFKC", text).strip().replace("\u2212", "-")
    return {
        mark: re.sub(rf"[^0-9eE+{mark}-]", "", text).replace(",", ".")
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def _decimal_mark(text: str, shown: set[str], delimiter: str) -> str | None:
    """For a number with one mark and three digits after it. None if nothing settles it."""
    if delimiter == ";":
        # Semicolons are the sign of a decimal comma, so one that groups digits is never trusted.
        if "," in text:
            return None if "." in shown else ","
        return next(iter(shown)) if len(shown) == 1 else None
    if len(shown) == 1:
        return next(iter(shown))
    return "." if "." in text and not shown else None
