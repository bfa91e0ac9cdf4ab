"""The units of a GMNS network, from its config.csv."""

import math
import re
from pathlib import Path

import pandas as pd

from wardrop.data.errors import InputError, collecting
from wardrop.data.files.contents import Contents
from wardrop.data.files.tables import read_table, text_column
from wardrop.data.tables.cleaning import bare
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source

_MILE, _FOOT = 1.609344, 0.0003048
_UNITS = {
    "long_length": {
        r"km|kilomet(er|re)s?": 1.0,
        r"m|met(er|re)s?": 0.001,
        r"mi|miles?": _MILE,
        r"ft|foot|feet": _FOOT,
    },
    "speed": {
        r"kph|kmh|(km|kilomet(er|re)s?)(/|p|per)(h|hr|hour)": 1.0,
        r"mph|(mi|miles?)(/|per)(h|hr|hour)": _MILE,
        r"(m|met(er|re)s?)(/|p|per)(s|sec|second)": 3.6,
        r"fps|(ft|feet)(/|per)(s|sec|second)": 3600 * _FOOT,
    },
}
_CONFIG = Table(tuple(map(Column, _UNITS)), ())
LONGEST_USUAL_LINK = 20
"""In miles or km. With longer ones, lengths are likely to be in metres or feet."""


def km_and_minutes(
    roads: pd.DataFrame, time: pd.Series, source: Source, units: Path | float | None, into: Contents
) -> tuple[pd.Series, pd.Series]:
    """Each link's length, and its free-flow time: as stated, or else length over free_speed.

    The units are those of a config.csv, or else the km in one unit of length, with speeds in km/h.
    """
    length, speed = roads["length"], roads["free_speed"].where(roads["free_speed"] > 0)
    timed_by_length = length[time.isna()].dropna()
    sizes: dict[str, float] = {}
    if isinstance(units, float):
        sizes = {"long_length": units}
    elif units and length.notna().any():
        with collecting(into.faults):
            sizes = _sizes(units, into, needs_speed=len(timed_by_length) > 0)
    elif length.notna().any():
        _without_units(timed_by_length, source, into)
    minutes = 60 * sizes.get("long_length", 1.0) * length / (sizes.get("speed", 1.0) * speed)
    return length * sizes.get("long_length", math.nan), time.fillna(minutes)


def _sizes(path: Path, into: Contents, *, needs_speed: bool) -> dict[str, float]:
    """The unit of length in km, and that of speed in km/h."""
    config, source = read_table(path, _CONFIG, into)
    if len(config) != 1:
        raise InputError(f"{path} must have one row, with the units of long_length and speed.")
    sizes = {}
    for name in _UNITS if needs_speed else ["long_length"]:
        unit = text_column(config, name).iloc[0]
        found = [size for words, size in _UNITS[name].items() if re.fullmatch(words, bare(unit))]
        if not found:
            state = f"{unit!r}, which is not a known unit" if unit else "not given"
            raise InputError(
                f"{source.at(config.index)}: {name} is {state}. Write km, m, mile or foot under "
                "long_length, and kph, mph or m/s under speed."
            )
        sizes[name] = found[0]
    return sizes


def _without_units(timed_by_length: pd.Series, source: Source, into: Contents) -> None:
    mend = "Add config.csv with the columns long_length and speed, and a row such as: m, kph."
    if len(timed_by_length) and timed_by_length.median() > LONGEST_USUAL_LINK:
        into.faults.append(f"{source.name}: the units of length and free_speed are unknown. {mend}")
    else:
        use = "used only over free_speed, in the same unit per hour" if len(timed_by_length) else ""
        into.warnings.append(
            f"{source.name}: length has no unit, and is {use or 'not used'}. {mend}"
        )
