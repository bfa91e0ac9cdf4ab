"""The options of `due`."""

from dataclasses import dataclass

from wardrop.dynamic_assignment.shared_options import gap_option, step_option
from wardrop.options import Listing, Options


@dataclass(frozen=True)
class DueOptions(Options):
    step: float = step_option(0.5, "The length of a slice, in minutes.")
    gap: float = gap_option(1e-2, "The loader's experienced-time gap to certify.")


DUE = Listing(
    name="due",
    class_name="DynamicUserEquilibrium",
    description="Dynamic user equilibrium with point queues.",
    options=DueOptions,
    main_table="curves",
    formulations="",
    methods="",
)
