"""The estimator's state on disk.

The state is one NumPy archive with no pickles in it, and is replaced atomically. The command line
also keeps the reports that have become final, in a journal that only grows. The state says how much
of the journal is valid, so a run that was killed between the two writes loses nothing.
"""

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

from wardrop.data.arrays import Floats
from wardrop.data.errors import InputError, listing
from wardrop.data.routes import Routes
from wardrop.problems.dynamic_od.horizon import fingerprint
from wardrop.problems.dynamic_od.horizon.windows import Windows
from wardrop.solvers.dynamic_od.horizon.memory import Cohorts, Memory, Reading, Report

VERSION = 1
_PARTS: dict[str, Any] = {"routes": Routes, "equilibrium": Routes, "cohorts": Cohorts}
_STORED_AS = {"shift": "tilt", "outlier_variance": "doubt", "variance_left": "unseen"}
"""The names that these fields have had in the files since release 0.1.0."""


def save(windows: Windows, path: Path, journal_bytes: int = 0, model: str | None = None) -> None:
    memory = windows.memory
    header = {
        "version": VERSION,
        "fingerprint": fingerprint.of_site(windows.site, windows.run.options),
        "model": fingerprint.of_model(windows.run) if model is None else model,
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


def load(windows: Windows, path: Path) -> int:
    """Give the estimator the saved memory. Returns the valid length of the journal."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
        version, site = header["version"], header.get("fingerprint")
        if version == VERSION:
            for name, kind in _PARTS.items():
                arrays[name] = kind(*(arrays.pop(f"{name}.{key}") for key in _stored_names(kind)))
            memory = Memory(**arrays, reports=tuple(map(_from_text, header["reports"])))
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise _damaged(path, error) from None
    if version != VERSION:
        raise InputError(
            f"The checkpoint {path} has version {version}, and this Wardrop reads {VERSION}. Use "
            "the Wardrop that wrote it, or delete it to start again."
        )
    if site != fingerprint.of_site(windows.site, windows.run.options):
        raise InputError(
            f"The checkpoint {path} was made with another network, other OD pairs, another prior, "
            "interval length, horizon or forgetting. Restore those, or delete it to start again."
        )
    # Release 0.1.0 shows only whether there was a `customize`.
    was_customised = "added_constraints" in "".join(header["reports"])
    model, is_customised = fingerprint.of_model(windows.run), windows.run.customize is not None
    if header["model"] != model if "model" in header else was_customised != is_customised:
        raise InputError(
            f"The checkpoint {path} was made with another formulation or customize, or with other "
            "data in them. Restore those, or delete it to start again."
        )
    windows.memory = memory
    return int(header["journal_bytes"])


class Folder:
    """A state and its journal."""

    def __init__(self, folder: Path, windows: Windows) -> None:
        self._state, self._journal = folder / "state.npz", folder / "journal.jsonl"
        self._windows, self._length = windows, 0
        self._model = fingerprint.of_model(windows.run)

    def resume(self, readings: list[Reading]) -> tuple[list[Report], list[Reading]]:
        """The reports that are final, and the readings that are new."""
        final, memory = self._final(), self._windows.memory
        if not (known := [*final, *memory.reports]):
            return final, readings
        new = [reading for reading in readings if reading.moment > known[-1].moment]
        self._refuse_changes(known, readings[: len(readings) - len(new)], readings[0])
        notes = self._windows.run.notes
        notes.append(
            f"Continued from the checkpoint at interval {known[-1].label}, with {len(new)} more."
        )
        if unchecked := [report.label for report in final if report.link_minutes is None]:
            notes.append(
                f"Release 0.1.0 kept no speeds or travel times for interval {listing(unchecked)}. "
                "If you have changed those, delete the checkpoint to start again."
            )
        return final, new

    def _refuse_changes(self, known: list[Report], old: list[Reading], first: Reading) -> None:
        """The case may have dropped its oldest intervals, but changed no others."""
        memory, by_moment = self._windows.memory, {reading.moment: reading for reading in old}
        recent = zip(known[::-1], memory.cohorts.pace[::-1], strict=False)
        used_minutes = {r.moment: pace * self._windows.site.minutes for r, pace in recent}
        changed = [
            report.label
            for report in known
            if report.moment >= first.moment
            and not _agree(report, by_moment.pop(report.moment, None), used_minutes)
        ] + [reading.label for reading in by_moment.values()]
        if changed or isinstance(first.label, int) != isinstance(known[-1].label, int):
            raise InputError(
                f"The inflows, counts, speeds or travel times of interval "
                f"{listing(changed or [first.label])} are not those that the checkpoint took in. "
                "Append whole intervals only, or delete the checkpoint to start again."
            )

    def _final(self) -> list[Report]:
        if self._state.exists():
            self._length = load(self._windows, self._state)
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
        save(self._windows, self._state, self._length, self._model)


def _agree(report: Report, reading: Reading | None, used_minutes: dict[float, Floats]) -> bool:
    if reading is None:
        return False
    if (minutes := report.link_minutes) is None:
        used = used_minutes.get(report.moment, reading.link_minutes)
        minutes = np.where(np.isnan(reading.link_minutes), np.nan, used)
    ours = np.r_[report.inflow, report.counts, minutes]
    theirs = np.r_[reading.inflow, reading.counts, reading.link_minutes]
    return np.allclose(theirs, ours, rtol=1e-12, equal_nan=True)


def _stored_names(kind: Any) -> dict[str, str]:
    return {_STORED_AS.get(field.name, field.name): field.name for field in fields(kind)}


def _entries(record: Any) -> dict[str, Any]:
    return {key: getattr(record, name) for key, name in _stored_names(record).items()}


def _as_text(report: Report) -> str:
    return json.dumps(_entries(report), default=_plain)


def _plain(entry: Any) -> object:
    return {"stamp": entry.isoformat()} if isinstance(entry, datetime) else entry.tolist()


def _from_text(text: str) -> Report:
    names = _stored_names(Report)
    entries = {names[key]: entry for key, entry in json.loads(text).items()}
    if isinstance(entries["label"], dict):
        entries["label"] = pd.Timestamp(entries["label"]["stamp"])
    arrays: dict[str, Any] = {k: np.array(v) for k, v in entries.items() if isinstance(v, list)}
    return replace(Report(**entries), **arrays)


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
