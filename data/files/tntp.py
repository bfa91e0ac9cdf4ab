"""The TNTP format of the Transportation Networks for Research collection."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from wardrop.data.errors import InputError
from wardrop.data.files.text import read_text
from wardrop.data.source import Source

_LINK_FIELDS = [
    *("from_node", "to_node", "capacity", "length", "free_flow_time", "b", "power"),
    *("speed_limit", "toll"),
]
_LEAST_LINK_FIELDS = 7
_TAG = re.compile(r"<([^>]*)>(.*)")


@dataclass
class Contents:
    """What has been read from a case folder so far."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    settings: dict[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass
class _File:
    path: Path
    tags: dict[str, tuple[int, str]]
    rows: list[tuple[int, str]]

    def number(self, tag: str) -> float | None:
        if tag not in self.tags:
            return None
        line, text = self.tags[tag]
        return _number(text, self.path, line, f"<{tag}>")

    def disagreement(self, tag: str, found: float) -> list[str]:
        stated = self.number(tag)
        if stated is None or math.isclose(stated, found, rel_tol=1e-5, abs_tol=0.5):
            return []
        return [
            f"{self.path}, row {self.tags[tag][0]}: <{tag}> says {stated:.10g}, but the file holds "
            f"{found:.10g}. Check that it is complete, and correct the header."
        ]


def read_network(path: Path, node_path: Path | None, into: Contents) -> None:
    """Links get the ids 1, 2, ... in file order; nodes below FIRST THRU NODE are closed."""
    file = _read(path)
    records = []
    for line, text in file.rows:
        cells = text.rstrip("; \t").split()
        if len(cells) < _LEAST_LINK_FIELDS or ";" in text.rstrip("; \t"):
            raise InputError(
                f"{path}, row {line}: not one link. Give init node, term node, capacity, length, "
                "free flow time, b and power, with spaces or tabs between them."
            )
        ends = [_node(cell, path, line) for cell in cells[:2]]
        records.append([*ends, *cells[2:], "", ""][: len(_LINK_FIELDS)])
    links = pd.DataFrame(records, columns=_LINK_FIELDS, dtype=object).drop(columns="speed_limit")
    links.insert(0, "link_id", range(1, len(links) + 1))
    into.tables["links"] = links
    into.sources["links"] = Source(str(path), [line for line, _ in file.rows])
    into.warnings += file.disagreement("NUMBER OF LINKS", len(links))
    for setting in ("toll_factor", "distance_factor"):
        if (factor := file.number(setting.upper().replace("_", " "))) is not None:
            into.settings[setting] = factor

    places = _coordinates(node_path) if node_path else {}
    first_through = file.number("FIRST THRU NODE") or 0
    into.tables["nodes"] = pd.DataFrame(
        [
            (node, *places.get(node, (math.nan, math.nan)), node >= first_through or node < 1)
            for node in sorted({*links["from_node"], *links["to_node"], *places})
        ],
        columns=["node_id", "x", "y", "through"],
    )


def read_trips(path: Path, into: Contents) -> None:
    """Zeros are left out: the format writes them for pairs that do not exist."""
    file = _read(path)
    records, lines, origin = [], [], None
    for line, text in file.rows:
        if text[:6].lower() == "origin":
            origin = _node(text[6:].strip(), path, line)
            continue
        for entry in filter(str.strip, text.split(";")):
            destination, colon, amount = entry.partition(":")
            if origin is None or not colon:
                raise InputError(
                    f"{path}, row {line}: cannot read {entry.strip()!r}. Write 'Origin 1' on a "
                    "line of its own, and below it entries such as '2 : 100.0;'."
                )
            if trips := _number(amount, path, line, "trips"):
                records.append((origin, _node(destination, path, line), trips))
                lines.append(line)
    into.tables["trips"] = pd.DataFrame(records, columns=["origin", "destination", "trips"])
    into.sources["trips"] = Source(str(path), lines)
    into.warnings += file.disagreement("TOTAL OD FLOW", sum(trips for *_, trips in records))


def _read(path: Path) -> _File:
    file = _File(path, {}, [])
    for line, raw in enumerate(read_text(path).splitlines(), start=1):
        text = raw.partition("~")[0].strip()
        if tag := _TAG.match(text):
            file.tags[tag[1].strip().upper()] = (line, tag[2])
        elif text:
            file.rows.append((line, text))
    return file


def _coordinates(path: Path) -> dict[int, tuple[float, float]]:
    places = {}
    for line, text in _read(path).rows:
        node, x, y, *_ = [*text.replace(";", " ").split(), "", "", ""]
        if not node.lower().startswith("node"):
            place = (_number(x, path, line, "x"), _number(y, path, line, "y"))
            places[_node(node, path, line)] = place
    return places


def _node(text: str, path: Path, line: int) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError(
            f"{path}, row {line}: the node is {text.strip()!r}. Write a whole number."
        ) from None


def _number(text: str, path: Path, line: int, what: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"{path}, row {line}: {what} is {text.strip()!r}. Write a number such as 12.5."
        ) from None
