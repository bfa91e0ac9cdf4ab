"""An output folder, written so that a failed or interrupted run leaves earlier output whole."""

import json
import math
import tempfile
from collections.abc import Mapping
from importlib.metadata import version
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.errors import InputError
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
    text = json.dumps(plain({**summary, "files": files}), indent=2, ensure_ascii=False) + "\n"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as staging:
            for name, table in tables.items():
                write_table(table, Path(staging, f"{name}.csv"))
            for name, page in {**pages, _SUMMARY: text.encode()}.items():
                Path(staging, name).write_bytes(page)
            with deferred_interrupt():
                _move_in(Path(staging), folder, files, earlier.get("files"))
    except OSError as error:
        raise _unwritable(folder, error) from None
    return folder


def _move_in(staging: Path, folder: Path, files: list[str], earlier_files: object) -> None:
    for target in (folder / name for name in (*files, _SUMMARY)):
        if target.exists():
            # A file held open by a spreadsheet fails here, before anything has changed.
            target.open("ab").close()
    for name in (*files, _SUMMARY):
        (staging / name).replace(folder / name)
    stale = earlier_files if isinstance(earlier_files, list) else []
    for path in folder.iterdir():
        if path.name in stale and path.name not in (*files, _SUMMARY) and path.is_file():
            path.unlink()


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
