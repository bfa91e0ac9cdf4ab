"""The options of `dynamic-od`."""

from dataclasses import dataclass
from os import PathLike

from wardrop.core.options import (
    COUNT,
    FORGETTING,
    NOT_NEGATIVE,
    SWITCH,
    Allowed,
    CatalogueEntry,
    Options,
    option,
    whole,
)

_RECURSIONS = ("recursive", "bilevel")
READS = ("inflows", "counts", "exits", "speeds", "travel_times", "trips")


@dataclass(frozen=True)
class DynamicOdOptions(Options):
    horizon: int | None = option(
        None,
        whole(2),
        "the intervals in the window. By default it follows the journeys.",
        only=["moving-horizon"],
    )
    checkpoint: str | None = option(
        None,
        Allowed("the name of a folder", lambda x: isinstance(x, str | PathLike) and x != ""),
        "moving-horizon: keep the estimator's state in this folder, and continue from it.",
        for_reference=lambda _: None,
    )
    forgetting: float | None = option(
        None,
        FORGETTING,
        "The weight that earlier counts keep at each interval. By default 0.9, but 1 in "
        "moving-horizon, which learns from the counts how fast the splits drift.",
    )
    prior_weight: float = option(
        10.0, NOT_NEGATIVE, "the pull towards the prior splits; 0 as published.", _RECURSIONS
    )
    weighting: bool = option(
        True, SWITCH, "weight each interval by 1 / (mean count + 5); off as published.", _RECURSIONS
    )
    max_rounds: int = option(
        30,
        COUNT,
        "the most rounds of alternation; in a recursion, for each interval.",
        (*_RECURSIONS, "whole-period"),
        for_reference=lambda rounds: max(rounds, 30),
    )

    def summary(self) -> dict[str, object]:
        return super().summary() | {"checkpoint": self.checkpoint and str(self.checkpoint)}


DYNAMIC_OD = CatalogueEntry(
    name="dynamic-od",
    class_name="DynamicOD",
    description="Time-varying OD flows from counts.",
    options=DynamicOdOptions,
    reads=(*READS, "detectors"),
    main_table="od_flows",
    formulations="moving-horizon (the default if it can run), whole-period, recursive or bilevel.",
    methods="exact; for whole-period, dual; for recursive, multiplier or bell.",
)
ENTRIES = (DYNAMIC_OD,)
