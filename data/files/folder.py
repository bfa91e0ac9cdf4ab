"""A case as a folder of files."""

import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from wardrop.data.case import Case, tables_of
from wardrop.data.errors import InputError, collecting, listing, refuse, suggestion
from wardrop.data.files.contents import Contents
from wardrop.data.files.formats import gmns, gmns_counts, gmns_dialects, gmns_zones, omx, tntp
from wardrop.data.files.tables import TABLE_ENDINGS, read_table, write_table
from wardrop.data.files.text import read_text
from wardrop.data.tables.schema import SETTINGS, TABLES
from wardrop.data.tables.source import Source

_DATA_ENDINGS = (".csv", ".tsv", ".xls", ".xlsx", ".ods", ".omx", ".tntp", ".toml")
_RESULT_ENDINGS = ("_flow.tntp", "_flows.tntp", "_flows.csv", "_flows.omx")
_CHOICES = ("encoding", "omx_matrix", "omx_lookup", "omx_column_lookup", *gmns_dialects.CHOICES)
_GMNS_DETAIL = ("zone", "geometry", "lane", "location")
"""Tables of GMNS that could not change a link's cost or a route."""
_NOT_MODELLED = {
    "turns": "turn bans and penalties are not modelled",
    "movement": "turn bans and penalties are not modelled",
    "classes": "all vehicles are of one class",
}

Files = dict[str, Path]


def read_case(folder: str | os.PathLike[str]) -> Case:
    """Read and check a folder of CSV or xlsx tables, or of TNTP, GMNS or OMX files."""
    case, faults = salvage_case(folder)
    refuse(faults)
    return case


def salvage_case(folder: str | os.PathLike[str]) -> tuple[Case, list[str]]:
    """Every fault of the folder's files, and a case of what is sound, for further checks only."""
    folder, contents = Path(folder), Contents()
    files, faults = _files_in(folder), contents.faults
    if path := files.pop("case.toml", None):
        with collecting(faults):
            _read_settings(path, contents)
    earlier_faults = len(faults)
    with collecting(faults):
        _read_tntp_network(files, contents)
    with collecting(faults):
        _read_gmns(files, contents)
    with collecting(faults):
        if path := _only(files, "_trips.tntp"):
            tntp.read_trips(path, contents)
    with collecting(faults):
        _read_omx(files, contents)
    for name, layout in TABLES.items():
        for path in _named(files, name):
            with collecting(faults):
                contents.add(name, *read_table(path, layout, contents))
        if name == "links" and name not in contents.tables and len(faults) == earlier_faults:
            faults.append(
                f"{folder} holds no network. Add links.csv, a *_net.tntp file or the link.csv of "
                "GMNS; 'wardrop example ladder DIR' writes a case to start from."
            )
    parts: dict[str, Any] = {"links": None, **contents.tables, **contents.settings}
    unread = _unread(files, contents)
    if "links" not in contents.tables:
        faults += [warning for warning in unread if "'links.csv'" in warning]
    case = Case(
        **parts,
        name=folder.resolve().name,
        _sources=contents.sources,
        _encoding=contents.choices.get("encoding"),
        _warnings=(*contents.warnings, *unread),
        _faults=faults,
    )
    return case, faults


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
            write_table(frame, folder / f"{name}.csv")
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
        if name in files and Path(name).stem in TABLES:
            raise InputError(f"{files[name]} and {path} name the same table. Move one away.")
        if not name.startswith((".", "~$")):
            files[name] = path
    return files


def _only(files: Files, *endings: str) -> Path | None:
    """Take the one file with such an ending out of the files, if there is one."""
    found = [files.pop(name) for name in list(files) if name.endswith(endings)]
    if len(found) > 1:
        raise InputError(f"A case has one *{endings[0]} file, not {listing(found)}. Keep one.")
    return found[0] if found else None


def _named(files: Files, stem: str) -> list[Path]:
    """Take the tables of that name out of the files."""
    return [files.pop(stem + ending) for ending in TABLE_ENDINGS if stem + ending in files]


def _read_tntp_network(files: Files, into: Contents) -> None:
    if network := _only(files, "_net.tntp"):
        tntp.read_network(network, _only(files, "_node.tntp"), into)


def _read_gmns(files: Files, into: Contents) -> None:
    def take(stem: str) -> Path | None:
        # A second file of the name is left to be reported as not read.
        name = next((stem + end for end in TABLE_ENDINGS if stem + end in files), "")
        return files.pop(name, None)

    has_links = "links" in into.tables or any(f"links{end}" in files for end in TABLE_ENDINGS)
    if has_links or not (link := take("link")):
        return
    for stem in _GMNS_DETAIL:
        take(stem)
    with collecting(into.faults):
        others = {stem: take(stem) for stem in ("node", "config", "use_group", "use_definition")}
        gmns.read_network({"link": link} | {stem: p for stem, p in others.items() if p}, into)
        has_counts = any(f"counts{end}" in files for end in TABLE_ENDINGS)
        if not has_counts and (path := take("measurement")):
            gmns_counts.read_counts(path, into)
    if path := take("demand"):
        if zonal := gmns_zones.read_demand(path, into):
            into.add("trips", gmns_zones.between_nodes(*zonal, into), zonal[1])
        else:
            files[path.name.lower()] = path


def _read_omx(files: Files, into: Contents) -> None:
    if path := _only(files, "trips.omx", "demand.omx"):
        trips, source = omx.read_trips(path, into)
        into.add("trips", gmns_zones.between_nodes(trips, source, into), source)


def _unread(files: Files, contents: Contents) -> list[str]:
    """Warnings about the files left over that look like input."""
    absent = [f"{table}.csv" for table in TABLES if table not in contents.tables]
    warnings = []
    for name, path in files.items():
        stem = name.partition(".")[0]
        if name.endswith(_RESULT_ENDINGS):
            continue
        if stem in _NOT_MODELLED:
            warnings.append(f"{path} was not read, as {_NOT_MODELLED[stem]}. Answers ignore it.")
        elif name.endswith(_DATA_ENDINGS) or stem in (*TABLES, "case"):
            hint = suggestion(f"{stem}.csv", absent) or suggestion(name, ["case.toml"])
            if name.endswith(".omx"):
                hint = " If it holds the trips, name it trips.omx."
            warnings.append(f"{path} was not read: no file of a case has that name.{hint}")
    return warnings


def _read_settings(path: Path, into: Contents) -> None:
    try:
        settings = tomllib.loads(read_text(path, into))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}. Write lines such as interval_minutes = 5.") from None
    into.sources["settings"] = Source(str(path))
    known = (*SETTINGS, "schedule")
    if isinstance(schedule := settings.get("schedule"), dict):
        for name in (name for name in (*SETTINGS, *_CHOICES) if name in schedule):
            into.faults.append(
                f"{path}: {name} stands below [schedule], which makes it part of the schedule. "
                "Move it above that line."
            )
            settings.setdefault(name, schedule.pop(name))
    for name, setting in settings.items():
        if name in known:
            into.settings[name] = setting
        elif (allowed := gmns_dialects.CHOICES.get(name)) and setting not in allowed:
            words = " or ".join(f'"{word}"' for word in allowed)
            into.faults.append(f"{path}: {name} is {setting!r}. Write {words}.")
        elif name in _CHOICES:
            if isinstance(setting, str) and (name != "encoding" or _is_encoding(setting)):
                into.choices[name] = setting
            else:
                kind = 'a code page, such as "cp1252"' if name == "encoding" else "a name in quotes"
                into.faults.append(f"{path}: {name} is {setting!r}. Write {kind}.")
        elif hint := suggestion(name.lower(), (*known, *_CHOICES)):
            into.faults.append(f"{path}: {name!r} is not a setting.{hint}")
        else:
            into.warnings.append(
                f"{path}: {name!r} is not used. The settings are "
                f"{', '.join(SETTINGS + _CHOICES)}, written above any [section]."
            )


def _is_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True
