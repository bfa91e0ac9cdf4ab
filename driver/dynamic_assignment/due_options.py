"""The options of `due`."""

from dataclasses import dataclass

from wardrop.dynamic_assignment.shared_options import READS, gap_option, step_option
from wardrop.options import Listing, Options


@dataclass(frozen=True)
class DueOptions(Options):
    step: float = step_option(0.5, "The longest slice, or the departure interval, in minutes.")
    gap: float = gap_option(1e-2, "The loader's experienced-time gap to certify.")


DUE = Listing(
    name="due",
    class_name="DynamicUserEquilibrium",
    description="Dynamic user equilibrium with point queues.",
    options=DueOptions,
    reads=READS,
    main_table="curves",
    formulations="chain (the default), lp or milp for HiGHS; gap or scholtes for Ipopt.",
    methods="exact (the default with one origin or one destination), newton, or the heuristic "
    "route-swapping (the default otherwise).",
)
