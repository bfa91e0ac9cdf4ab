"""The TNTP format of the Transportation Networks for Research collection."""

import math
import re
from collections import Counter
from contextlib import suppress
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
_ALL_LINK_FIELDS = 10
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
    rows = [(line, _link_cells(text, path, line)) for line, text in file.rows]
    _refuse_uneven(rows, path)
    records = [
        [*(_node(cell, path, line) for cell in cells[:2]), *cells[2:], "", ""][: len(_LINK_FIELDS)]
        for line, cells in rows
    ]
    links = pd.DataFrame(records, columns=_LINK_FIELDS, dtype=object).drop(columns="speed_limit")
    links.insert(0, "link_id", range(1, len(links) + 1))
    into.tables["links"] = links
    into.sources["links"] = Source(str(path), [line for line, _ in file.rows])
    into.warnings += file.disagreement("NUMBER OF LINKS", len(links))
    for setting in ("toll_factor", "distance_factor"):
        if (factor := file.number(setting.upper().replace("_", " "))) is not None:
            into.settings[setting] = factor
            into.sources["settings"] = Source(str(path))

    places = _coordinates(node_path) if node_path else {}
    first_through = file.number("FIRST THRU NODE") or 0
    nodes = sorted({*links["from_node"], *links["to_node"], *places})
    nowhere = (math.nan, math.nan, 0)
    x, y, lines = ([places.get(node, nowhere)[part] for node in nodes] for part in range(3))
    through = [not 1 <= node < first_through for node in nodes]
    into.tables["nodes"] = pd.DataFrame({"node_id": nodes, "x": x, "y": y, "through": through})
    if node_path:
        into.sources["nodes"] = Source(str(node_path), [int(line) for line in lines])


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
            file.tags[" ".join(tag[1].upper().replace("_", " ").split())] = (line, tag[2])
        elif text:
            file.rows.append((line, text))
    return file


def _link_cells(text: str, path: Path, line: int) -> list[str]:
    text = text.rstrip("; \t")
    cells, tabbed = text.split(), text.split("\t")
    # Splitting on white space would close up an empty field, and shift those after it.
    if len(tabbed) == _ALL_LINK_FIELDS and all(len(cell.split()) < 2 for cell in tabbed):
        cells = tabbed
    if len(cells) < _LEAST_LINK_FIELDS or ";" in text:
        raise InputError(
            f"{path}, row {line}: not one link. Give init node, term node, capacity, length, "
            "free flow time, b and power, with spaces or tabs between them."
        )
    return cells


def _refuse_uneven(rows: list[tuple[int, list[str]]], path: Path) -> None:
    """Fields go by position, so in a row with one too few or too many, any may be misplaced."""
    widths = Counter(len(cells) for _, cells in rows)
    if len(widths) > 1:
        usual = widths.most_common(1)[0][0]
        odd = [line for line, cells in rows if len(cells) != usual]
        raise InputError(
            f"{Source(str(path)).at(odd)}: not the {usual} values that the other links have. "
            "Give every link the same fields."
        )


def _coordinates(path: Path) -> dict[int, tuple[float, float, int]]:
    """Each node's x and y, and the line that gives them."""
    places: dict[int, tuple[float, float, int]] = {}
    for line, text in _read(path).rows:
        node, x, y, *_ = [*text.replace(";", " ").split(), "", "", ""]
        if not node.lower().startswith("node"):
            place = (_number(x, path, line, "x"), _number(y, path, line, "y"))
            if places.setdefault(_node(node, path, line), (*place, line))[:2] != place:
                raise InputError(f"{path}, row {line}: node {node} has two places. Keep one row.")
    return places


def _node(text: str, path: Path, line: int) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError(
            f"{path}, row {line}: the node is {text.strip()!r}. Write a whole number."
        ) from None


def _number(text: str, path: Path, line: int, what: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise InputError(
        f"{path}, row {line}: {what} is {text.strip()!r}. Write a finite number such as 12.5."
    )
