"""The options of `ramp-od`."""

from dataclasses import dataclass

from wardrop.core.options import FORGETTING, POSITIVE, CatalogueEntry, Options, one_of, option
from wardrop.problems.dynamic_od.options import READS


@dataclass(frozen=True)
class RampOdOptions(Options):
    forgetting: float = option(
        0.9,
        FORGETTING,
        "How firmly the prior shares hold from one interval to the next; lower follows faster.",
    )
    prior_weight: float = option(1.0, POSITIVE, "The pull towards the prior, against the counts.")
    freeze: str = option(
        "window",
        one_of("window", "passed", "first"),
        "When a flow becomes final: once its interval's vehicles have left the network (window), "
        "have all passed its link (passed), or have begun to (first).",
    )


RAMP_OD = CatalogueEntry(
    name="ramp-od",
    class_name="RampOD",
    description="Ramp-to-ramp flows and route shares on an expressway.",
    options=RampOdOptions,
    reads=READS,
    main_table="od_flows",
    formulations="weighted or published.",
    methods="exact or active-set.",
)
ENTRIES = (RAMP_OD,)
