"""An output folder, written so that a failed or interrupted run leaves earlier output whole."""

import hashlib
import json
import logging
import math
import os
import tempfile
from collections.abc import Mapping
from importlib.metadata import version
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.errors import InputError, listing
from wardrop.data.files.tables import write_table
from wardrop.solvers.backends.base import deferred_interrupt

FORMAT_VERSION = 1
_SUMMARY = "summary.json"


def summary_header(
    problem: str, case: str, certified: bool, verdict: str, command: str = "solve"
) -> dict[str, Any]:
    """What every summary.json says, even that of a run with no answer."""
    return {
        "format_version": FORMAT_VERSION,
        "wardrop_version": version("wardrop"),
        "command": command,
        "problem": problem,
        "case": case,
        "certified": certified,
        "verdict": verdict,
    }


def check_writable(folder: Path) -> None:
    """Refuse now, rather than after a long solve. Nothing is left behind."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_output(
    folder: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    pages: Mapping[str, bytes],
) -> Path:
    """Every file is complete before any takes its place. Returns the folder that was written."""
    earlier = saved_summary(folder)
    if earlier and earlier.get("command") != summary["command"]:
        return write_output(folder / summary["command"], summary, tables, pages)
    is_worse = earlier.get("certified") or (earlier.get("files") and not tables)
    # A candidate that is rejected is an outcome of verify, not a failure of it.
    if is_worse and not summary["certified"] and summary["command"] != "verify":
        return write_output(folder / "uncertified", summary, tables, pages)
    files = [*(f"{name}.csv" for name in tables), *pages]
    try:
        own = _own_files(folder, earlier)
        present = (name for name in (*files, _SUMMARY) if os.path.lexists(folder / name))
        if foreign := [name for name in present if name not in own]:
            logging.getLogger("wardrop").warning(
                f"{folder} holds {listing(foreign)}, which Wardrop did not write or which has been "
                f"edited since. So the output goes to its sub-folder {summary['command']}."
            )
            return write_output(folder / summary["command"], summary, tables, pages)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as staging:
            for name, table in tables.items():
                write_table(table, Path(staging, f"{name}.csv"))
            for name, page in pages.items():
                Path(staging, name).write_bytes(page)
            checksums = {name: _checksum(Path(staging, name)) for name in files}
            record = plain({**summary, "files": files, "sha256": checksums})
            text = json.dumps(record, indent=2, ensure_ascii=False) + "\n"
            Path(staging, _SUMMARY).write_bytes(text.encode())
            with deferred_interrupt():
                _move_in(Path(staging), folder, files, own)
    except OSError as error:
        raise _unwritable(folder, error) from None
    return folder


def _own_files(folder: Path, earlier: Mapping[str, Any]) -> set[str]:
    """Those that the earlier run wrote, and nobody has changed. 0.1.0 kept no checksums."""
    listed, checksums = earlier.get("files"), earlier.get("sha256")
    if not isinstance(listed, list):
        return {_SUMMARY} if earlier else set()
    return {_SUMMARY} | {
        path.name
        for path in folder.iterdir()
        if path.name in listed
        and path.is_file()
        and (not isinstance(checksums, dict) or checksums.get(path.name) == _checksum(path))
    }


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _move_in(staging: Path, folder: Path, files: list[str], own: set[str]) -> None:
    for target in (folder / name for name in (*files, _SUMMARY)):
        if target.exists():
            # A file held open by a spreadsheet fails here, before anything has changed.
            target.open("ab").close()
    for name in (*files, _SUMMARY):
        (staging / name).replace(folder / name)
    for name in own.difference(files, [_SUMMARY]):
        (folder / name).unlink()


def saved_summary(folder: Path) -> dict[str, Any]:
    """Empty unless the folder holds one of Wardrop's."""
    try:
        summary = json.loads((folder / _SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) and "wardrop_version" in summary else {}


def plain(item: object) -> Any:
    """As strict JSON can hold it: a number that is not finite becomes null."""
    if isinstance(item, Mapping):
        return {str(key): plain(entry) for key, entry in item.items()}
    if isinstance(item, list | tuple):
        return [plain(entry) for entry in item]
    if isinstance(item, np.generic):
        return plain(item.item())
    if item is None or isinstance(item, bool | str):
        return item
    if isinstance(item, Integral):
        return int(item)
    if isinstance(item, Real):
        return float(item) if math.isfinite(item) else None
    return str(item)


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write to {folder}: {error.strerror}. Name a folder that you may write to, and "
        "close any program that has its files open."
    )
