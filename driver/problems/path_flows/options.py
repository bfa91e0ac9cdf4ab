"""The options of `path-flows`."""

from dataclasses import dataclass

from wardrop.core.options import COUNT, POSITIVE, CatalogueEntry, Options, one_of, option


@dataclass(frozen=True)
class PathFlowOptions(Options):
    correct: str | None = option(
        None,
        one_of("none", "total", "od-residual", "od-distribution", "od-relative", "shares"),
        "The input to correct from the counts: none, total, od-residual, od-distribution, "
        "od-relative or shares. The default is none, or od-relative if there are no probes.",
    )
    max_rounds: int = option(1, COUNT, "Alternate correction and estimation up to this many times.")
    count_weight: float = option(
        10.0, POSITIVE, "How much more the counts are trusted than the prior flows."
    )
    max_iterations: int = option(
        50_000, COUNT, "Stop an iterative method, or od-distribution, after this many iterations."
    )


PATH_FLOWS = CatalogueEntry(
    name="path-flows",
    class_name="PathFlows",
    description="Route flows from probe vehicles, link counts and a prior trip table.",
    options=PathFlowOptions,
    reads=("trips", "probes", "counts"),
    main_table="route_flows",
    formulations="soft (the default), or Horiba's total or od.",
    methods="exact (the default), newton, multipliers, simultaneous or closed-form.",
)
ENTRIES = (PATH_FLOWS,)
