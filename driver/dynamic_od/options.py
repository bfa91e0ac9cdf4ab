"""The options of `dynamic-od`."""

from dataclasses import dataclass

from wardrop.options import COUNT, NOT_NEGATIVE, SWITCH, Listing, Options, number, option


@dataclass(frozen=True)
class DynamicOdOptions(Options):
    forgetting: float = option(
        0.9,
        number("a number above 0 and at most 1", lambda x: 0 < x <= 1),
        "The weight that earlier counts keep at each interval; 1 forgets nothing.",
    )
    prior_weight: float = option(
        10.0, NOT_NEGATIVE, "The pull towards the prior splits; 0 as published."
    )
    weighting: bool = option(
        True,
        SWITCH,
        "Weight each interval by 1 / (mean count + 5); off as published.",
    )
    max_rounds: int = option(
        30, COUNT, "The most rounds of alternation with the equilibrium in one interval."
    )


DYNAMIC_OD = Listing(
    name="dynamic-od",
    class_name="DynamicOD",
    description="Time-varying OD flows from counts.",
    options=DynamicOdOptions,
    main_table="od_flows",
    formulations="recursive.",
    methods="exact.",
)
LISTINGS = (DYNAMIC_OD,)
