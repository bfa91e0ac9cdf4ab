"""The options of `duo` and `dso`, and the list of the dynamic assignment problems."""

from dataclasses import dataclass

from wardrop.dynamic_assignment.due_options import DUE
from wardrop.dynamic_assignment.elastic_options import ELASTIC_DUE
from wardrop.dynamic_assignment.shared_options import READS, gap_option, step_option
from wardrop.options import Listing, Options


@dataclass(frozen=True)
class DuoOptions(Options):
    step: float = step_option(0.1, "The minutes between updates of the route advice.")
    gap: float = gap_option(1e-3, "The gap in present travel times to certify.")


@dataclass(frozen=True)
class DsoOptions(Options):
    step: float = step_option(0.5, "The time step of the linear program, in minutes.")
    gap: float = gap_option(1e-3, "How near the lower bound an answer must be to count as optimal.")


DUO = Listing(
    name="duo",
    class_name="DynamicUserOptimum",
    description="Dynamic user optimum: routes chosen by present travel times.",
    options=DuoOptions,
    reads=READS,
    main_table="curves",
    formulations="present-routes, a linear program at each step.",
    methods="exact (the default on a small network) or shortest-paths.",
)
DSO = Listing(
    name="dso",
    class_name="DynamicSystemOptimum",
    description="Dynamic system optimum with point queues.",
    options=DsoOptions,
    reads=READS,
    main_table="curves",
    formulations="time-expanded, a linear program.",
    methods="exact.",
)
LISTINGS = (DUE, ELASTIC_DUE, DUO, DSO)
