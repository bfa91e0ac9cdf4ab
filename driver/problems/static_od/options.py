"""The options of `static-od`."""

from dataclasses import dataclass
from functools import partial

from wardrop.core.options import COUNT, GAP, CatalogueEntry, Options, option


@dataclass(frozen=True)
class StaticOdOptions(Options):
    gap: float = option(1e-4, GAP, "The relative gap of the user equilibrium under the estimate.")
    max_rounds: int = option(
        30,
        COUNT,
        "The most rounds of alternation; for spiess, its steps.",
        for_reference=partial(max, 30),
    )


STATIC_OD = CatalogueEntry(
    name="static-od",
    class_name="StaticOD",
    description="OD flows for one period from counts, with or without a prior trip table.",
    options=StaticOdOptions,
    reads=("trips", "counts", "detectors"),
    main_table="od_flows",
    formulations="alternation (the default) or bilevel.",
    methods="exact, dual (the default on large cases) or spiess.",
)
ENTRIES = (STATIC_OD,)
