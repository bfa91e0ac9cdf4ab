"""Traffic estimation and equilibrium as readable Pyomo models, with certified answers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wardrop.data.errors import InputError, SolveError
from wardrop.solvers.backends import factory

if TYPE_CHECKING:
    from wardrop.core.certificate import Certificate
    from wardrop.core.formulation import Formulation
    from wardrop.core.model_certificate import certify_model
    from wardrop.core.problem import Problem
    from wardrop.core.result import Result
    from wardrop.data.case import Case
    from wardrop.data.examples import example
    from wardrop.data.files.folder import read_case, write_case
    from wardrop.problems.dso.problem import DynamicSystemOptimum
    from wardrop.problems.due.problem import DynamicUserEquilibrium
    from wardrop.problems.duo.problem import DynamicUserOptimum
    from wardrop.problems.dynamic_assignment.departures import load
    from wardrop.problems.dynamic_od.online import OnlineOD
    from wardrop.problems.dynamic_od.problem import DynamicOD
    from wardrop.problems.elastic_due.problem import ElasticDynamicEquilibrium
    from wardrop.problems.equilibrium.problem import SystemOptimum, UserEquilibrium
    from wardrop.problems.path_flows.problem import PathFlows
    from wardrop.problems.path_flows.sampling import sample_probes
    from wardrop.problems.ramp_od.problem import RampOD
    from wardrop.problems.static_od.problem import StaticOD
    from wardrop.problems.traffic_state.experiments import mean_variance_cost, sample_observations
    from wardrop.problems.traffic_state.problem import TrafficState
    from wardrop.simulation.simulator import simulate
    from wardrop.studies.sweeping import sweep
    from wardrop.workbench.explanation import explain
    from wardrop.workbench.exporting import export
    from wardrop.workbench.verification import assert_certified, verify

__all__ = [
    "Case",
    "Certificate",
    "DynamicOD",
    "DynamicSystemOptimum",
    "DynamicUserEquilibrium",
    "DynamicUserOptimum",
    "ElasticDynamicEquilibrium",
    "Formulation",
    "InputError",
    "OnlineOD",
    "PathFlows",
    "Problem",
    "RampOD",
    "Result",
    "SolveError",
    "StaticOD",
    "SystemOptimum",
    "TrafficState",
    "UserEquilibrium",
    "assert_certified",
    "certify_model",
    "example",
    "explain",
    "export",
    "load",
    "mean_variance_cost",
    "read_case",
    "sample_observations",
    "sample_probes",
    "simulate",
    "sweep",
    "verify",
    "write_case",
]

factory.register_with_pyomo()

# Loaded on first use, so that the command line starts quickly.
_HOMES = {
    "Case": "data.case",
    "Formulation": "core.formulation",
    "Problem": "core.problem",
    "Certificate": "core.certificate",
    "DynamicOD": "problems.dynamic_od.problem",
    "DynamicSystemOptimum": "problems.dso.problem",
    "DynamicUserEquilibrium": "problems.due.problem",
    "DynamicUserOptimum": "problems.duo.problem",
    "ElasticDynamicEquilibrium": "problems.elastic_due.problem",
    "OnlineOD": "problems.dynamic_od.online",
    "PathFlows": "problems.path_flows.problem",
    "RampOD": "problems.ramp_od.problem",
    "Result": "core.result",
    "StaticOD": "problems.static_od.problem",
    "SystemOptimum": "problems.equilibrium.problem",
    "TrafficState": "problems.traffic_state.problem",
    "UserEquilibrium": "problems.equilibrium.problem",
    "assert_certified": "workbench.verification",
    "certify_model": "core.model_certificate",
    "example": "data.examples",
    "explain": "workbench.explanation",
    "export": "workbench.exporting",
    "load": "problems.dynamic_assignment.departures",
    "mean_variance_cost": "problems.traffic_state.experiments",
    "read_case": "data.files.folder",
    "sample_observations": "problems.traffic_state.experiments",
    "sample_probes": "problems.path_flows.sampling",
    "simulate": "simulation.simulator",
    "sweep": "studies.sweeping",
    "verify": "workbench.verification",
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
