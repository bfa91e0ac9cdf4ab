"""The options of `simulate`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from wardrop.core.options import (
    COUNT,
    NOT_NEGATIVE,
    POSITIVE,
    SEED,
    SHARE,
    SWITCH,
    Allowed,
    Options,
    one_of,
    option,
)

_PROFILE = one_of("peak", "flat")


@dataclass(frozen=True)
class SimulationOptions(Options):
    seed: int = option(0, SEED, "The same seed gives the same case.")
    intervals: int = option(64, COUNT, "How many intervals to simulate.")
    scale: float = option(1.0, POSITIVE, "Multiplies the trips.")
    profile: Any = option(
        "peak",
        Allowed(f"{_PROFILE.wording}, or a function", lambda x: callable(x) or _PROFILE.test(x)),
        "peak or flat.",
    )
    stagger: float = option(0.0, SHARE, "The amplitude of a wave that reaches the origins in turn.")
    drift: Any = option(
        0.0,
        Allowed(
            f"{SHARE.wording}, or a trips table", lambda x: hasattr(x, "columns") or SHARE.test(x)
        ),
        "How far the splits move towards random ones, from 0 to 1.",
    )
    split_noise: float = option(
        0.1, NOT_NEGATIVE, "The relative standard deviation of each minute's splits."
    )
    independent: bool = option(False, SWITCH, "Each vehicle draws its destination and route.")
    choice: str = option(
        "equilibrium",
        one_of("equilibrium", "most-likely", "shortest"),
        "equilibrium, most-likely or shortest.",
    )
    detectors: Iterable[object] | None = option(
        None,
        Allowed("a list of link ids", lambda x: isinstance(x, Iterable) and not isinstance(x, str)),
        None,
    )
    exits: bool = option(True, SWITCH, "Count the arrivals.")
    count_noise: float = option(
        0.0, NOT_NEGATIVE, "The relative standard deviation of link and exit counts."
    )
