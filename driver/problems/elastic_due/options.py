"""The options of `elastic-due`."""

from collections.abc import Callable
from dataclasses import dataclass

from wardrop.core.options import GAP, POSITIVE, Allowed, CatalogueEntry, Options, option

STEPS = (1.0, 0.5, 0.25, 0.125, 0.0625)
"""Those that are tried in turn when the step is left out."""


@dataclass(frozen=True)
class ElasticOptions(Options):
    step: float | None = option(
        None,
        POSITIVE,
        "The minutes between arrival times; by default 1, halved while too coarse for the gap.",
    )
    gap: float = option(
        1e-2,
        GAP,
        "The gaps to certify when the departures are loaded.",
    )
    schedule_cost: Callable[[float], float] | None = option(
        None, Allowed("a function from minutes late, negative if early, to a cost", callable), None
    )


ELASTIC_DUE = CatalogueEntry(
    name="elastic-due",
    class_name="ElasticDynamicEquilibrium",
    description="Dynamic user equilibrium with choice of route and arrival time.",
    options=ElasticOptions,
    reads=("trips",),
    main_table="curves",
    formulations="mpcc, all slices at once as complementarity conditions.",
    methods="exact (the default on a small case) or newton.",
)
ENTRIES = (ELASTIC_DUE,)
