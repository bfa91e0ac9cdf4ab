"""The options of `ue` and `so`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from wardrop.core.options import (
    COUNT,
    GAP,
    NOT_NEGATIVE,
    SWITCH,
    Allowed,
    CatalogueEntry,
    Options,
    option,
)


@dataclass(frozen=True)
class EquilibriumOptions(Options):
    gap: float = option(
        1e-8, GAP, "The relative gap to reach and to certify.", for_reference=partial(min, 1e-10)
    )
    max_iterations: int = option(
        10_000,
        COUNT,
        "Stop after this many iterations; for exact, rounds of column generation.",
        for_reference=partial(max, 10_000),
    )
    max_entropy: bool = option(
        False, SWITCH, "Of all route flows with these link flows, give the most likely."
    )
    toll_factor: float | None = option(
        None, NOT_NEGATIVE, "Minutes per unit of toll, in place of the case's."
    )
    distance_factor: float | None = option(
        None, NOT_NEGATIVE, "Minutes per unit of length, in place of the case's."
    )
    cost: Callable[[Any, Any], Any] | None = option(
        None, Allowed("a function of (flow, link) that gives minutes", callable), None
    )
    start: Any = option(
        None,
        Allowed(
            "an earlier result, or a DataFrame of route flows",
            lambda x: hasattr(x, "route_flows") or hasattr(x, "columns"),
        ),
        None,
    )
    routes: Any = option(
        None,
        Allowed(
            "'all', a DataFrame with the column route, or a list of routes",
            lambda x: x == "all" if isinstance(x, str) else hasattr(x, "__iter__"),
        ),
        None,
        changes_model=True,
    )


UE = CatalogueEntry(
    name="ue",
    class_name="UserEquilibrium",
    description="Static user equilibrium.",
    options=EquilibriumOptions,
    reads=("trips",),
    main_table="link_flows",
    formulations="route (the default), route-flows, link or mpec.",
    methods="exact (the default), gradient-projection, biconjugate, frank-wolfe or msa.",
)
SO = replace(
    UE, name="so", class_name="SystemOptimum", description="Static system optimum, and its tolls."
)
ENTRIES = (UE, SO)
