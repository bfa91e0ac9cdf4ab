"""The TNTP format of the Transportation Networks for Research collection."""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from wardrop.data.errors import InputError, collecting, listing
from wardrop.data.files.contents import Contents
from wardrop.data.files.limits import MOST_COLUMNS, refuse_above
from wardrop.data.files.text import read_text
from wardrop.data.tables.source import Source

_HEADINGS = {
    "capacity": r"cap",
    "length": r"len|dist",
    "free_flow_time": r"free.?flow.?t|ff?.?time|fft",
    "b": r"(b|alpha)$",
    "power": r"power|beta",
    "toll": r"toll|cost|fee|charge|price",
}
_USUAL_PLACES = dict(zip(_HEADINGS, (2, 3, 4, 5, 6, 8), strict=True))
_LEAST_LINK_FIELDS = 7
_ALL_LINK_FIELDS = 10
_MOST_FAULTS = 10_000
_TAG = re.compile(r"<([^>]*)>(.*)")


@dataclass
class _File:
    path: Path
    tags: dict[str, tuple[int, str]]
    rows: list[tuple[int, str]]
    faults: list[str]
    header: str = ""
    """The last comment above the rows that names a capacity."""

    def number(self, tag: str) -> float | None:
        if tag in self.tags:
            line, text = self.tags[tag]
            with collecting(self.faults):
                return _number(text, self.path, line, f"<{tag}>")
        return None

    def give_up_if_hopeless(self, line: int) -> None:
        if len(self.faults) > _MOST_FAULTS:
            raise InputError(f"{self.path}, row {line}: too many faults to read on. Mend those.")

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
    file, rows, records = _read(path, into), [], []
    for line, text in file.rows:
        with collecting(into.faults):
            cells = _link_cells(text, path, line)
            ends = [_node(cell, path, line) for cell in cells[:2]]
            records.append([*ends, *cells[2:]])
            rows.append((line, cells))
        file.give_up_if_hopeless(line)
    into.faults += _uneven(rows, path)
    fields = {"from_node": 0, "to_node": 1} | _places(file, len(records[0]) if records else 0, into)
    links = pd.DataFrame(
        [[row[n] if n < len(row) else "" for n in fields.values()] for row in records],
        columns=list(fields),
        dtype=object,
    )
    numbers = {line: number for number, (line, _) in enumerate(file.rows, start=1)}
    links.insert(0, "link_id", [numbers[line] for line, _ in rows])
    into.add("links", links, Source(str(path), [line for line, _ in rows]))
    into.warnings += file.disagreement("NUMBER OF LINKS", len(file.rows))
    for setting in ("toll_factor", "distance_factor"):
        if (factor := file.number(setting.upper().replace("_", " "))) is not None:
            into.settings.setdefault(setting, factor)
            into.sources.setdefault("settings", Source(str(path)))

    places = _coordinates(node_path, into) if node_path else {}
    first_through = file.number("FIRST THRU NODE") or 0
    nodes = sorted({*links["from_node"], *links["to_node"], *places})
    nowhere = (math.nan, math.nan, 0)
    x, y, lines = ([places.get(node, nowhere)[part] for node in nodes] for part in range(3))
    through = [not 1 <= node < first_through for node in nodes]
    table = pd.DataFrame({"node_id": list(map(str, nodes)), "x": x, "y": y, "through": through})
    into.add("nodes", table, Source(str(node_path or path), [int(line) for line in lines]))


def read_trips(path: Path, into: Contents) -> None:
    """Zeros are left out: the format writes them for pairs that do not exist."""
    file, earlier_faults = _read(path, into), len(into.faults)
    records, lines, origin = [], [], None
    for line, text in file.rows:
        if text[:6].lower() == "origin":
            # The entries of an origin that cannot be read are checked, but not kept.
            origin = ""
            with collecting(into.faults):
                origin = str(_node(text[6:].strip(), path, line))
            continue
        for entry in filter(str.strip, text.split(";")):
            destination, colon, amount = entry.partition(":")
            try:
                if origin is None or not colon:
                    raise InputError(
                        f"{path}, row {line}: cannot read {entry.strip()[:60]!r}. Write 'Origin 1' "
                        "on a line of its own, and below it entries such as '2 : 100.0;'."
                    )
                if (trips := _number(amount, path, line, "trips")) and origin:
                    records.append((origin, str(_node(destination, path, line)), trips))
                    lines.append(line)
            except InputError as error:
                into.faults.append(str(error))
        file.give_up_if_hopeless(line)
    table = pd.DataFrame(records, columns=["origin", "destination", "trips"])
    into.add("trips", table, Source(str(path), lines))
    if len(into.faults) == earlier_faults:
        into.warnings += file.disagreement("TOTAL OD FLOW", sum(trips for *_, trips in records))


def read_flows(path: Path, into: Contents) -> tuple[pd.DataFrame, Source]:
    """The first three fields of a flow file. Costs follow from the flows, and are not read."""
    rows = [(line, re.sub("[:;]", " ", text).split()) for line, text in _read(path, into).rows]
    if rows and re.match("from|tail|init", " ".join(rows[0][1]).lower()):
        rows = rows[1:]
    if not rows or not 3 <= len(rows[0][1]) <= 5:
        raise InputError(f"{path} is not a flow file. Give each link a row: From To Volume Cost.")
    into.faults += _uneven(rows, path)
    records = [[*cells, "", "", ""][:3] for _, cells in rows]
    table = pd.DataFrame(records, columns=["from_node", "to_node", "flow"], dtype=object)
    return table, Source(str(path), [line for line, _ in rows])


def flow_bytes(link_flows: pd.DataFrame) -> bytes:
    """A flow file, in the order of the table: only that tells parallel links apart."""
    nodes = pd.concat([link_flows["from_node"], link_flows["to_node"]]).unique()
    if odd := [node for node in nodes if not re.fullmatch(r"-?\w[\w.#-]*", str(node))]:
        raise InputError(
            f"A TNTP file cannot hold the node id {listing(map(repr, odd))}. Name the nodes by "
            "numbers or single words, or use link_flows.csv."
        )
    rows = link_flows[["from_node", "to_node", "flow", "cost"]].itertuples(index=False)
    lines = ["From\tTo\tVolume\tCost", *("\t".join(map(str, row)) for row in rows)]
    return "".join(f"{line}\n" for line in lines).encode()


def _read(path: Path, into: Contents) -> _File:
    file = _File(path, {}, [], into.faults)
    for line, raw in enumerate(re.split(r"\r\n?|\n", read_text(path, into)), start=1):
        text = raw.partition("~")[0].strip()
        if len(text) > MOST_COLUMNS:
            refuse_above(MOST_COLUMNS, max(map(text.count, " \t;")), "fields in one row", path)
        if tag := _TAG.match(text):
            file.tags[" ".join(tag[1].upper().replace("_", " ").split())] = (line, tag[2])
        elif text:
            file.rows.append((line, text))
        elif not file.rows and "cap" in raw.lower():
            file.header = raw.partition("~")[2].strip("; \t")
    return file


def _places(file: _File, width: int, into: Contents) -> dict[str, int]:
    """Where each field is in a row: as the header says, if it names every field, or as usual."""
    splits = (re.split(gap, file.header.lower()) for gap in (r"\s*\t\s*", r"\s{2,}", r"\s+"))
    names = next((names for names in splits if len(names) == width), [])
    named = {
        field: found[0]
        for field, pattern in _HEADINGS.items()
        if (found := [n for n, name in enumerate(names) if re.match(pattern, name)])
    }
    places = _USUAL_PLACES | (named if named.keys() >= _HEADINGS.keys() - {"toll"} else {})
    if "capacity" in named and "toll" not in named and width > places["toll"]:
        into.warnings.append(
            f"{file.path}: the ninth field is headed {names[places.pop('toll')]!r}, so the links "
            "have no toll. If it is the toll, head it so."
        )
    return places | ({"toll": named["toll"]} if "toll" in named else {})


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


def _uneven(rows: list[tuple[int, list[str]]], path: Path) -> list[str]:
    """Fields go by position, so in a row with one too few or too many, any may be misplaced."""
    widths = Counter(len(cells) for _, cells in rows)
    if len(widths) < 2:
        return []
    usual = widths.most_common(1)[0][0]
    odd = [line for line, cells in rows if len(cells) != usual]
    return [
        f"{Source(str(path)).at(odd)}: not the {usual} values that the other links have. "
        "Give every link the same fields."
    ]


def _coordinates(path: Path, into: Contents) -> dict[int, tuple[float, float, int]]:
    """Each node's x and y, and the line that gives them."""
    places: dict[int, tuple[float, float, int]] = {}
    file = _read(path, into)
    for line, text in file.rows:
        file.give_up_if_hopeless(line)
        node, x, y, *_ = [*text.replace(";", " ").split(), "", "", ""]
        if node.lower().startswith("node"):
            continue
        with collecting(into.faults):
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
