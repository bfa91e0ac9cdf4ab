"""Files as text, whichever encoding they were saved in."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from wardrop.data.errors import InputError
from wardrop.data.files.contents import Contents
from wardrop.data.files.limits import MOST_CELLS, check_size, refuse_above

# UTF-32 comes first, as its mark starts with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
_WESTERN = re.compile(r"[À-ÿŒœŠšŽžŸ€£¥§©®°±²³µ·ªº«»½¼¿¡„“”…—\xa0\xb4\u2013\u2018\u2019]{1,3}")
_JAPANESE = re.compile(r"[\u2010-\u266f\u3000-\u30ff\u4e00-\u9fff\uff01-\uff9f]+")
_SAMPLE = 1_000_000


def read_text(path: Path, into: Contents | None = None) -> str:
    """A file that is not Unicode is read in the chosen code page, or in a guess with a warning."""
    into = into or Contents()
    check_size(path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text. Save it as CSV or xlsx.")
    ends = max(raw.count(b"\n"), raw.count(b"\r"))
    refuse_above(MOST_CELLS, ends + max(map(raw.count, b",;\t|")), "cells", path)
    encoding = _marked_encoding(raw)
    try:
        text: str | None = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        text = None if encoding else _in_code_page(raw, f"{path}, row {line}", into)
    if text is not None:
        if "\0" not in text:
            # DOS programs end a file with Ctrl-Z.
            return text.lstrip("\ufeff").removesuffix("\x1a")
        line = text.count("\n", 0, text.index("\0")) + 1
    chosen = f", nor {into.choices['encoding']}" if "encoding" in into.choices else ""
    raise InputError(
        f"{path}, row {line}: not UTF-8 text{chosen}. Save the file as UTF-8, or name its code "
        'page in case.toml, as in encoding = "cp932" for Japanese or "cp1251" for Cyrillic.'
    )


def _marked_encoding(raw: bytes) -> str | None:
    for marks, encoding in _MARKS.items():
        if raw.startswith(marks):
            return encoding
    # A header is mostly ASCII, which in UTF-16 has a zero in every other byte.
    for zeros, encoding in ((raw[1:16:2], "utf-16-le"), (raw[:16:2], "utf-16-be")):
        if zeros.count(0) > 5:
            return encoding
    return None


def _in_code_page(raw: bytes, place: str, into: Contents) -> str | None:
    if "encoding" in into.choices:
        return _decoded(raw, into.choices["encoding"])
    # Text that is UTF-8 in part has been pasted together, and no code page reads all of it.
    if re.search(rb"(?<![\x80-\xff])\xc3[\x80-\xbf][ -~]", raw):
        return None
    western, japanese = _decoded(raw, "cp1252"), _decoded(raw, "cp932")
    if western and not all(map(_WESTERN.fullmatch, _BEYOND_ASCII.findall(western))):
        western = None
    if japanese and _looks_japanese(japanese, has_rival=western is not None):
        text, name = japanese, "Japanese (cp932)"
    elif western:
        text, name = western, "Western European (cp1252)"
    else:
        return None
    start = next(_BEYOND_ASCII.finditer(text)).start()
    into.warnings.append(
        f"{place}: not UTF-8, so it is read as {name}, which gives "
        f"{text[max(start - 8, 0) : start + 12]!r}. If that is wrong, save the file as UTF-8, or "
        'name its code page in case.toml, as in encoding = "cp1250".'
    )
    return text


def _decoded(raw: bytes, encoding: str) -> str | None:
    with suppress(UnicodeError):
        return raw.decode(encoding)
    return None


def _looks_japanese(text: str, *, has_rival: bool) -> bool:
    """Other code pages come out as rare kanji, half-width kana, or kanji inside Latin words."""
    start = next(_BEYOND_ASCII.finditer(text)).start()
    sample = text[max(start - 1, 0) : start + _SAMPLE]
    common = every = 0
    for run in _BEYOND_ASCII.finditer(sample):
        every += len(run[0])
        beside = sample[max(run.start() - 1, 0) : run.start()] + sample[run.end() : run.end() + 1]
        if _JAPANESE.fullmatch(run[0]) and not (has_rival and re.search("[A-Za-z]", beside)):
            common += sum(letter.encode("cp932")[0] <= 0x98 for letter in run[0])
    return common > every / 2
