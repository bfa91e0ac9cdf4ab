"""The options of `elastic-due`."""

from dataclasses import dataclass

from wardrop.dynamic_assignment.shared_options import step_option
from wardrop.options import Listing, Options


@dataclass(frozen=True)
class ElasticOptions(Options):
    step: float = step_option(1.0, "The minutes between arrival times.")


ELASTIC_DUE = Listing(
    name="elastic-due",
    class_name="ElasticDynamicEquilibrium",
    description="Dynamic user equilibrium with choice of route and arrival time.",
    options=ElasticOptions,
    main_table="curves",
    formulations="",
    methods="",
)
