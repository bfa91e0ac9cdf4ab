"""The options of `traffic-state`."""

from dataclasses import dataclass

from wardrop.core.options import (
    COUNT,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    CatalogueEntry,
    Options,
    number,
    option,
)

_NOISE = number(
    "a number of 0.0001 or more, as readings with no noise have no likelihood", lambda x: x >= 1e-4
)


@dataclass(frozen=True)
class TrafficStateOptions(Options):
    prior_spread: float = option(
        0.3, POSITIVE, "How far each pair's trips may be off: the standard deviation of their log."
    )
    capacity_cv: float = option(0.0, SHARE, "The coefficient of variation of each link's capacity.")
    risk_aversion: float = option(
        0.0, NOT_NEGATIVE, "The minutes that drivers would give to avoid a variance of 1 minute^2."
    )
    demand_cv: float | None = option(
        None, SHARE, "The coefficient of variation of a day's demand; estimated if left out."
    )
    count_noise: float | None = option(
        None, _NOISE, "The standard deviation of a count's log error; estimated if left out."
    )
    time_noise: float | None = option(
        None, _NOISE, "The standard deviation of a delay's log error; estimated if left out."
    )
    least_delay: float = option(
        0.001,
        NOT_NEGATIVE,
        "The least delay that probes can measure, as a share of free-flow time.",
    )
    max_iterations: int = option(
        100,
        COUNT,
        "Stop after this many steps; for exact, rounds of route generation.",
        for_reference=lambda most: max(most, 100),
    )


TRAFFIC_STATE = CatalogueEntry(
    name="traffic-state",
    class_name="TrafficState",
    description="Flows and delays on every link, from many days' counts and travel times.",
    options=TrafficStateOptions,
    reads=("trips", "observations"),
    main_table="link_flows",
    formulations="mpcc.",
    methods="exact (the default for small cases) or sensitivity.",
)
ENTRIES = (TRAFFIC_STATE,)
