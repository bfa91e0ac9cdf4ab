"""The options of `elastic-due`."""

from collections.abc import Callable
from dataclasses import dataclass

from wardrop.dynamic_assignment.shared_options import gap_option, step_option
from wardrop.options import Allowed, Listing, Options, option


@dataclass(frozen=True)
class ElasticOptions(Options):
    step: float = step_option(1.0, "The minutes between arrival times.")
    gap: float = gap_option(1e-2, "The gaps to certify when the departures are loaded.")
    schedule_cost: Callable[[float], float] | None = option(
        None, Allowed("a function from minutes late, negative if early, to a cost", callable), None
    )


ELASTIC_DUE = Listing(
    name="elastic-due",
    class_name="ElasticDynamicEquilibrium",
    description="Dynamic user equilibrium with choice of route and arrival time.",
    options=ElasticOptions,
    reads=("trips",),
    main_table="curves",
    formulations="mpcc, all slices at once as complementarity conditions.",
    methods="exact (the default on a small case) or newton.",
)
