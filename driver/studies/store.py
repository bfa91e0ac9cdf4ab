"""The finished runs of a sweep: one JSON file each, named by a digest of what was run."""

import hashlib
import inspect
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from wardrop.data.case import Case
from wardrop.output.folder import check_writable

Rows: TypeAlias = list[dict[str, Any]]
_FORMAT_VERSION = 1


class Store:
    """With no folder, it keeps nothing."""

    def __init__(
        self, folder: Path | None, task: object, runs: Sequence[Mapping[str, Any]]
    ) -> None:
        self._paths: list[Path] = []
        if folder is not None:
            check_writable(folder)
            known: dict[int, str] = {}
            common = version("wardrop") + _identity(task, known)
            digests = (_digest(common + _identity(run, known)) for run in runs)
            self._paths = [folder / "runs" / f"{digest}.json" for digest in digests]

    def finished(self) -> Iterator[tuple[int, Rows]]:
        """A file that cannot be read counts as a run that is still to do."""
        for number, path in enumerate(self._paths):
            with suppress(OSError, ValueError, KeyError, TypeError):
                stored = json.loads(path.read_text(encoding="utf-8"))
                if stored["format_version"] == _FORMAT_VERSION:
                    yield number, stored["rows"]

    def keep(self, number: int, rows: Rows) -> None:
        if self._paths:
            path = self._paths[number]
            path.parent.mkdir(parents=True, exist_ok=True)
            partly = path.with_suffix(f".{os.getpid()}.part")
            partly.write_text(json.dumps({"format_version": _FORMAT_VERSION, "rows": rows}))
            partly.replace(path)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def _identity(item: Any, known: dict[int, str]) -> str:
    """Text that changes if the item does. `known` spares a case that many runs share."""
    if isinstance(item, Case):
        if id(item) not in known:
            public = {name: part for name, part in vars(item).items() if name[0] != "_"}
            known[id(item)] = _digest(_identity(public, known))
        return known[id(item)]
    if isinstance(item, pd.DataFrame | pd.Series):
        return _digest(item.to_csv())
    if isinstance(item, np.ndarray | np.generic):
        return repr(item.tolist())
    if isinstance(item, Mapping):
        return repr(sorted((str(key), _identity(part, known)) for key, part in item.items()))
    if isinstance(item, list | tuple):
        return repr([_identity(part, known) for part in item])
    if isinstance(item, partial):
        return _identity([item.func, item.args, item.keywords], known)
    if inspect.isfunction(item):
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        captured = [repr(c) if callable(c) else _identity(c, known) for c in cells]
        return _identity([item.__qualname__, item.__code__, item.__defaults__, captured], known)
    if inspect.iscode(item):
        return _identity([item.co_code, item.co_names, item.co_consts], known)
    return repr(sorted(map(repr, item))) if isinstance(item, set | frozenset) else repr(item)
