"""A case as a folder of files."""

import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from wardrop.data.case import Case, tables_of
from wardrop.data.errors import InputError, listing, suggestion
from wardrop.data.files import tntp
from wardrop.data.files.text import read_table, read_text
from wardrop.data.schema import SETTINGS, TABLES
from wardrop.data.source import Source

_DATA_ENDINGS = (".csv", ".tsv", ".xls", ".xlsx", ".omx", ".tntp", ".toml")
_RESULT_ENDINGS = ("_flow.tntp", "_flows.csv")


def read_case(folder: str | os.PathLike[str]) -> Case:
    """Read and check a folder of CSV files, of TNTP files, or of both."""
    folder = Path(folder)
    files = _files_in(folder)
    contents = tntp.Contents()
    if network := _only(files, "_net.tntp"):
        tntp.read_network(network, _only(files, "_node.tntp"), contents)
    if trips := _only(files, "_trips.tntp"):
        tntp.read_trips(trips, contents)
    for name in TABLES:
        if path := files.pop(f"{name}.csv", None):
            if name in contents.tables:
                raise InputError(
                    f"{path} and a TNTP file both give the {name}. Move one away; write_case "
                    "turns a TNTP case into CSV files that can be edited."
                )
            contents.tables[name], contents.sources[name] = read_table(path)
    if "links" not in contents.tables:
        raise InputError(
            f"{folder} holds no network. Add links.csv or a *_net.tntp file; "
            "'wardrop example ladder DIR' writes a case to start from."
        )
    if path := files.pop("case.toml", None):
        contents.settings |= _read_settings(path, contents.warnings)
        contents.sources["settings"] = Source(str(path))
    contents.warnings += _unread(files, contents)
    parts: dict[str, Any] = {**contents.tables, **contents.settings}
    return Case(
        **parts,
        name=folder.resolve().name,
        _sources=contents.sources,
        _warnings=tuple(contents.warnings),
    )


def write_case(case: Case, folder: str | os.PathLike[str]) -> None:
    """Write the case as CSV files into a new or empty folder."""
    folder = Path(folder)
    settings = [f"{name} = {value}\n" for name in SETTINGS if (value := getattr(case, name))]
    if case.schedule:
        settings.append("[schedule]\n")
        settings += [f"{key} = {np.asarray(x).tolist()!r}\n" for key, x in case.schedule.items()]
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(
                f"{folder} is in use, and was left as it is. Name a new or empty folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, frame in tables_of(case).items():
            frame.to_csv(folder / f"{name}.csv", index=False)
        if settings:
            (folder / "case.toml").write_text("".join(settings), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Name another folder."
        ) from None


def _files_in(folder: Path) -> dict[str, Path]:
    """By lower-case name, so that a case reads alike on every file system."""
    try:
        if not folder.is_dir():
            state = "is a file" if folder.exists() else "does not exist"
            raise InputError(f"{folder} {state}. Name the folder that holds the case's files.")
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    files: dict[str, Path] = {}
    for path in paths:
        name = path.name.lower()
        if name in files and name.removesuffix(".csv") in TABLES:
            raise InputError(f"{files[name]} and {path} name the same table. Move one away.")
        if not name.startswith((".", "~$")):
            files[name] = path
    return files


def _only(files: dict[str, Path], ending: str) -> Path | None:
    """Take the one file with that ending out of the files, if there is one."""
    found = [files.pop(name) for name in list(files) if name.endswith(ending)]
    if len(found) > 1:
        raise InputError(f"A case has one *{ending} file, not {listing(found)}. Keep one.")
    return found[0] if found else None


def _unread(files: dict[str, Path], contents: tntp.Contents) -> list[str]:
    """Warnings about the files left over that look like input."""
    absent = [f"{table}.csv" for table in TABLES if table not in contents.tables]
    warnings = []
    for name, path in files.items():
        stem = name.partition(".")[0]
        if name.endswith(_RESULT_ENDINGS):
            continue
        if name.endswith(_DATA_ENDINGS) or stem in (*TABLES, "case"):
            hint = suggestion(f"{stem}.csv", absent) or suggestion(name, ["case.toml"])
            warnings.append(f"{path} was not read: no file of a case has that name.{hint}")
    return warnings


def _read_settings(path: Path, warnings: list[str]) -> dict[str, object]:
    try:
        settings = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. Write lines such as interval_minutes = 5.") from None
    known = (*SETTINGS, "schedule")
    for name in (name for name in settings if name not in known):
        if hint := suggestion(name.lower(), known):
            raise InputError(f"{path}: {name!r} is not a setting.{hint}")
        warnings.append(
            f"{path}: {name!r} is not used. The settings are {listing(SETTINGS)}, "
            "written above any [section]."
        )
    return {name: settings[name] for name in known if name in settings}
