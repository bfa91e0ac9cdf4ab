"""A case as a folder of files."""

import os
import tomllib
from pathlib import Path
from typing import Any

from wardrop.data.case import Case, tables_of
from wardrop.data.errors import InputError, listing, suggestion
from wardrop.data.files import tntp
from wardrop.data.files.text import read_table, read_text
from wardrop.data.schema import SETTINGS, TABLES
from wardrop.data.source import Source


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
                raise InputError(f"{path} and a TNTP file both give the {name}. Move one away.")
            contents.tables[name], contents.sources[name] = read_table(path)
    if "links" not in contents.tables:
        raise InputError(
            f"{folder} holds no network. Add links.csv or a *_net.tntp file; "
            "'wardrop example ladder DIR' writes a case to start from."
        )
    if path := files.pop("case.toml", None):
        contents.settings |= _read_settings(path)
        contents.sources["settings"] = Source(str(path))
    for name, path in files.items():
        absent = [f"{table}.csv" for table in TABLES if table not in contents.tables]
        if not name.endswith((".tntp", "_flows.csv")) and (hint := suggestion(name, absent)):
            contents.warnings.append(f"{path} was not read: no table has that name.{hint}")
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
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use, and was left as it is. Name a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in tables_of(case).items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    settings = [f"{name} = {value}\n" for name in SETTINGS if (value := getattr(case, name))]
    if settings:
        (folder / "case.toml").write_text("".join(settings), encoding="utf-8")


def _files_in(folder: Path) -> dict[str, Path]:
    """By lower-case name, so that a case reads alike on every file system."""
    if not folder.is_dir():
        state = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {state}. Name the folder that holds the case's files.")
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        if name in files and name.removesuffix(".csv") in TABLES:
            raise InputError(f"{files[name]} and {path} name the same table. Move one away.")
        if not name.startswith("."):
            files[name] = path
    return files


def _only(files: dict[str, Path], ending: str) -> Path | None:
    found = [path for name, path in files.items() if name.endswith(ending)]
    if len(found) > 1:
        raise InputError(f"A case has one *{ending} file, not {listing(found)}. Keep one.")
    return found[0] if found else None


def _read_settings(path: Path) -> dict[str, object]:
    try:
        settings = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. Write lines such as interval_minutes = 5.") from None
    for name in settings.keys() - SETTINGS:
        if hint := suggestion(name.lower(), SETTINGS):
            raise InputError(f"{path}: {name!r} is not a setting.{hint}")
    return {name: settings[name] for name in SETTINGS if name in settings}
