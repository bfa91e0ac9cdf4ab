"""Traffic estimation and equilibrium as readable Pyomo models, with certified answers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Registers wardrop_ipopt and wardrop_highs with Pyomo's SolverFactory.
import wardrop.solvers.backends.factory  # noqa: F401
from wardrop.data.errors import InputError, SolveError

if TYPE_CHECKING:
    from wardrop.certificate import Certificate
    from wardrop.data.case import Case
    from wardrop.data.examples import example
    from wardrop.data.files.folder import read_case, write_case
    from wardrop.dynamic_od.problem import DynamicOD
    from wardrop.equilibrium.problem import SystemOptimum, UserEquilibrium
    from wardrop.result import Result

__all__ = [
    "Case",
    "Certificate",
    "DynamicOD",
    "InputError",
    "Result",
    "SolveError",
    "SystemOptimum",
    "UserEquilibrium",
    "example",
    "read_case",
    "write_case",
]

# Loaded on first use, so that the command line starts quickly.
_HOMES = {
    "Case": "data.case",
    "Certificate": "certificate",
    "DynamicOD": "dynamic_od.problem",
    "DynamicSystemOptimum": "dynamic_assignment.dso",
    "DynamicUserEquilibrium": "dynamic_assignment.due",
    "DynamicUserOptimum": "dynamic_assignment.duo",
    "ElasticDynamicEquilibrium": "dynamic_assignment.elastic_due",
    "OnlineOD": "dynamic_od.online",
    "PathFlows": "path_flows.problem",
    "RampOD": "ramp_od.problem",
    "TrafficState": "traffic_state.problem",
    "Result": "result",
    "SystemOptimum": "equilibrium.problem",
    "UserEquilibrium": "equilibrium.problem",
    "example": "data.examples",
    "assert_certified": "workbench.verification",
    "explain": "workbench.explanation",
    "export": "workbench.exporting",
    "sample_probes": "path_flows.sampling",
    "mean_variance_cost": "traffic_state.experiments",
    "sample_observations": "traffic_state.experiments",
    "simulate": "simulation",
    "sweep": "studies.sweeping",
    "verify": "workbench.verification",
    "read_case": "data.files.folder",
    "write_case": "data.files.folder",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("wardrop")
    if name not in _HOMES:
        raise AttributeError(f"module 'wardrop' has no attribute {name!r}")
    return getattr(import_module(f"wardrop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
