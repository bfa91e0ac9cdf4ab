"""The options of `due`, `duo` and `dso`."""

from dataclasses import dataclass

from wardrop.core.options import GAP, POSITIVE, CatalogueEntry, Options, option

_READS = ("demand", "trips", "departure_profile")


@dataclass(frozen=True)
class DueOptions(Options):
    step: float = option(0.5, POSITIVE, "The longest slice, or the departure interval, in minutes.")
    gap: float = option(1e-2, GAP, "The loader's experienced-time gap to certify.")


@dataclass(frozen=True)
class DuoOptions(Options):
    step: float = option(0.1, POSITIVE, "The minutes between updates of the route advice.")
    gap: float = option(1e-3, GAP, "The gap in present travel times to certify.")


@dataclass(frozen=True)
class DsoOptions(Options):
    step: float = option(0.5, POSITIVE, "The time step of the linear program, in minutes.")
    gap: float = option(
        1e-3, GAP, "How near the lower bound an answer must be to count as optimal."
    )


DUE = CatalogueEntry(
    name="due",
    class_name="DynamicUserEquilibrium",
    description="Dynamic user equilibrium with point queues.",
    options=DueOptions,
    reads=_READS,
    main_table="curves",
    formulations="chain (the default), lp or milp for HiGHS; gap or scholtes for Ipopt.",
    methods="exact (the default with one origin or one destination), newton, or the heuristic "
    "route-swapping (the default otherwise).",
)
DUO = CatalogueEntry(
    name="duo",
    class_name="DynamicUserOptimum",
    description="Dynamic user optimum: routes chosen by present travel times.",
    options=DuoOptions,
    reads=_READS,
    main_table="curves",
    formulations="present-routes, a linear program at each step.",
    methods="exact (the default on a small network) or shortest-paths.",
)
DSO = CatalogueEntry(
    name="dso",
    class_name="DynamicSystemOptimum",
    description="Dynamic system optimum with point queues.",
    options=DsoOptions,
    reads=_READS,
    main_table="curves",
    formulations="time-expanded, a linear program.",
    methods="exact.",
)
ENTRIES = (DUE, DUO, DSO)
