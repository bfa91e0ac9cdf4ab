"""Back ends by name, for Wardrop and for Pyomo's SolverFactory. Each loads on first use."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pyomo.common.collections import Bunch
from pyomo.opt import Solution, SolutionStatus, SolverFactory, SolverResults, TerminationCondition

from wardrop.solvers.backends.base import Backend, Outcome, Status

IPOPT_NAMES = ("ipopt", "cyipopt", "casadi")
_TERMINATION = {
    Status.SOLVED: TerminationCondition.optimal,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.ITERATION_LIMIT: TerminationCondition.maxIterations,
    Status.INTERRUPTED: TerminationCondition.userInterrupt,
    Status.FAILED: TerminationCondition.error,
}


def solver_name(asked: str) -> str:
    """Without the prefix under which Pyomo's SolverFactory knows the back ends."""
    return asked.lower().removeprefix("wardrop_")


def backend(name: str) -> Backend:
    """`ipopt` goes through cyipopt if it can; `cyipopt` and `casadi` insist on that engine."""
    if name in IPOPT_NAMES:
        from wardrop.solvers.backends.ipopt import Ipopt

        return Ipopt(None if name == "ipopt" else name)
    if name == "highs":
        from wardrop.solvers.backends.highs import Highs

        return Highs()
    from wardrop.solvers.backends.external import External

    return External(name)


class _PyomoSolver:
    """A back end behind the interface of Pyomo's own solvers."""

    name: ClassVar[str]

    def __init__(self, options: Mapping[str, Any] | None = None, engine: str | None = None) -> None:
        self.options = Bunch(**(options or {}))
        self._backend = backend(engine or self.name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in self._backend.info.version.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        timelimit: float | None = None,
        warmstart: bool = False,
        load_solutions: bool = True,
        symbolic_solver_labels: bool = False,
        keepfiles: bool = False,
    ) -> Any:
        """As Pyomo's `solve`. No file is written, so the last two arguments change nothing."""
        from pyomo.core import Var

        variables = [] if load_solutions else model.component_data_objects(Var)
        before = [(variable, variable.value) for variable in variables]
        outcome = self._backend.solve(
            model,
            options={**self.options, **(options or {})},
            time_limit=timelimit,
            warm_start=warmstart,
            log=tee,
        )
        results = SolverResults()
        results.solver.name = str(self._backend.info)
        results.solver.termination_condition = ending = _TERMINATION[outcome.status]
        results.solver.status = TerminationCondition.to_solver_status(ending)
        results.solver.message = results.solver.termination_message = outcome.message
        results.solver.iterations = outcome.iterations
        if outcome.solved and load_solutions:
            _fill_suffixes(model, outcome)
        elif outcome.solved:
            _hold_back(results, outcome, before)
        return results


def _fill_suffixes(model: Any, outcome: Outcome) -> None:
    for name, values in (("dual", outcome.duals), ("rc", outcome.reduced_costs)):
        suffix = model.component(name)
        if hasattr(suffix, "import_enabled") and suffix.import_enabled():
            suffix.clear_all_values()
            suffix.update(values)


def _hold_back(results: Any, outcome: Outcome, before: list[tuple[Any, float | None]]) -> None:
    """Move the solution from the model to the results, for `model.solutions.load_from`."""
    solution = Solution()
    solution.status = SolutionStatus.optimal
    solution._cuid = False
    for variable, old_value in before:
        if variable.value is not None and not variable.fixed:
            entry = solution.variable[variable.name] = {"Value": variable.value}
            if variable in outcome.reduced_costs:
                entry["Rc"] = outcome.reduced_costs[variable]
        variable.set_value(old_value, skip_validation=True)
    for constraint, dual in outcome.duals.items():
        solution.constraint[constraint.name] = {"Dual": dual}
    results.solution.insert(solution)


@SolverFactory.register("wardrop_ipopt", doc="Ipopt through cyipopt or CasADi, with no executable")
class _PyomoIpopt(_PyomoSolver):
    name = "ipopt"


@SolverFactory.register("wardrop_highs", doc="HiGHS through highspy, for LP, MILP and convex QP")
class _PyomoHighs(_PyomoSolver):
    name = "highs"
