"""What the options of the dynamic assignment problems have in common."""

from typing import Any

from wardrop.options import POSITIVE, number, option

READS = ("demand", "trips", "departure_profile")


def step_option(default: float, flag_help: str) -> Any:
    return option(default, POSITIVE, flag_help)


def gap_option(default: float, flag_help: str) -> Any:
    allowed = number("a number between 0 and 1, such as 1e-2", lambda x: 0 < x < 1)
    return option(default, allowed, flag_help)
