"""The problems, by the names that the command line gives them."""

from typing import Any

import wardrop
from wardrop.data.errors import InputError, suggestion
from wardrop.problems.dynamic_assignment import options as dynamic_assignment
from wardrop.problems.dynamic_od import options as dynamic_od
from wardrop.problems.elastic_due import options as elastic_due
from wardrop.problems.equilibrium import options as equilibrium
from wardrop.problems.path_flows import options as path_flows
from wardrop.problems.ramp_od import options as ramp_od
from wardrop.problems.static_od import options as static_od
from wardrop.problems.traffic_state import options as traffic_state

_TOPICS = (
    dynamic_od,
    static_od,
    ramp_od,
    path_flows,
    traffic_state,
    equilibrium,
    dynamic_assignment,
    elastic_due,
)
PROBLEMS = {listing.name: listing for topic in _TOPICS for listing in topic.ENTRIES}


def problem_class(name: str) -> Any:
    if name not in PROBLEMS:
        known = ", ".join(PROBLEMS)
        raise InputError(
            f"There is no problem {name!r}. Choose from {known}.{suggestion(name, PROBLEMS)}"
        )
    return getattr(wardrop, PROBLEMS[name].class_name)
