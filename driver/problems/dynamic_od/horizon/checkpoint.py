"""The estimator's state on disk.

The state is one NumPy archive with no pickles in it, and is replaced atomically. The command line
also keeps the reports that have become final, in a journal that only grows. The state says how much
of the journal is valid, so a run that was killed between the two writes loses nothing.
"""

import hashlib
import json
import os
import zipfile
from collections.abc import Iterable
from dataclasses import fields, is_dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.errors import InputError
from wardrop.data.routes import Routes
from wardrop.problems.dynamic_od.horizon.estimator import Estimator
from wardrop.problems.dynamic_od.horizon.memory import Cohorts, Memory, Report

VERSION = 1
_PARTS: dict[str, Any] = {"routes": Routes, "equilibrium": Routes, "cohorts": Cohorts}


def save(estimator: Estimator, path: Path, journal_bytes: int = 0) -> None:
    memory = estimator.memory
    header = {
        "version": VERSION,
        "fingerprint": _fingerprint(estimator),
        "journal_bytes": journal_bytes,
        "reports": [_as_text(report) for report in memory.reports],
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for name, part in _entries(memory).items():
        if is_dataclass(part):
            arrays |= {f"{name}.{key}": array for key, array in _entries(part).items()}
        elif name != "reports":
            arrays[name] = part
    draft = path.with_name(f".{path.name}.writing")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            np.savez(file, **arrays)
            _flush(file)
        draft.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None


def load(estimator: Estimator, path: Path) -> int:
    """Give the estimator the saved memory. Returns the valid length of the journal."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
        version, fingerprint = header["version"], header.get("fingerprint")
        if version == VERSION:
            for name, kind in _PARTS.items():
                arrays[name] = kind(*(arrays.pop(f"{name}.{field.name}") for field in fields(kind)))
            memory = Memory(**arrays, reports=tuple(map(_from_text, header["reports"])))
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise _damaged(path, error) from None
    if version != VERSION:
        raise InputError(
            f"The checkpoint {path} has version {version}, and this Wardrop reads {VERSION}. Use "
            "the Wardrop that wrote it, or delete it to start again."
        )
    if fingerprint != _fingerprint(estimator):
        raise InputError(
            f"The checkpoint {path} was made with another network, other OD pairs, another prior, "
            "interval length, horizon or forgetting. Restore those, or delete it to start again."
        )
    estimator.memory = memory
    return int(header["journal_bytes"])


class Folder:
    """A state and its journal."""

    def __init__(self, folder: Path, estimator: Estimator) -> None:
        self._state, self._journal = folder / "state.npz", folder / "journal.jsonl"
        self._estimator, self._length = estimator, 0

    def resume(self) -> list[Report]:
        """The reports that are final."""
        if self._state.exists():
            self._length = load(self._estimator, self._state)
        try:
            text = self._journal.read_bytes()[: self._length] if self._length else b""
            if len(text) < self._length:
                raise EOFError("it is too short")
            return [_from_text(line) for line in text.decode().splitlines()]
        except (OSError, EOFError, ValueError, KeyError, TypeError) as error:
            raise _damaged(self._journal, error) from None

    def record(self, final: Iterable[Report]) -> None:
        lines = "".join(f"{_as_text(report)}\n" for report in final).encode()
        try:
            self._journal.parent.mkdir(parents=True, exist_ok=True)
            with self._journal.open("ab") as file:
                file.truncate(self._length)
                file.write(lines)
                _flush(file)
        except OSError as error:
            raise _unwritable(self._journal, error) from None
        self._length += len(lines)
        save(self._estimator, self._state, self._length)


def _entries(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _as_text(report: Report) -> str:
    return json.dumps(_entries(report), default=_plain)


def _plain(entry: Any) -> object:
    return {"stamp": entry.isoformat()} if isinstance(entry, datetime) else entry.tolist()


def _from_text(text: str) -> Report:
    entries = json.loads(text)
    if isinstance(entries["label"], dict):
        entries["label"] = pd.Timestamp(entries["label"]["stamp"])
    arrays: dict[str, Any] = {k: np.array(v) for k, v in entries.items() if isinstance(v, list)}
    return replace(Report(**entries), **arrays)


def _fingerprint(estimator: Estimator) -> str:
    site, options = estimator.site, estimator.run.options
    network = site.network
    arrays = (network.tail, network.head, network.through, site.detector_position, site.prior)
    facts = [
        network.link_ids.tolist(),
        site.pairs.ids(network),
        # Rounded, as a CSV file need not give back the last digit.
        [
            [f"{x:.10g}" for x in array.tolist()]
            for array in (*arrays, *_entries(site.costs).values())
        ],
        [float(x) for x in (site.minutes, options.horizon or 0, options.forgetting or 1)],
    ]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def _flush(file: Any) -> None:
    file.flush()
    os.fsync(file.fileno())


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} cannot be read as a checkpoint ({error}). Restore it, or delete the checkpoint "
        "to start again."
    )


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write the checkpoint {path}: {error.strerror}. Name a place that you may write to."
    )
