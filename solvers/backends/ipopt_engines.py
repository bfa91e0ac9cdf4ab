"""Two ways to reach Ipopt. Both are served by the same callbacks, so they take the same steps."""

import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from wardrop.data.errors import InputError
from wardrop.solvers.backends.base import SolverInfo
from wardrop.solvers.backends.translation.nlp import Iterate, Nlp

_RETURN_CODES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -11: "Invalid_Problem_Definition",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
    -102: "Insufficient_Memory",
}
_REAL_OPTION = re.compile(r"(tol|_factor|_push|_frac|_time|_inf|_gradient)$|^mu_")
_CALLBACKS = (
    *("objective", "gradient", "constraints"),
    *("jacobian", "jacobianstructure", "hessian", "hessianstructure"),
)


class CyipoptEngine:
    def __init__(self) -> None:
        import cyipopt

        self._cyipopt = cyipopt
        version = ".".join(map(str, cyipopt.IPOPT_VERSION))
        self.info = SolverInfo("Ipopt", version, f"cyipopt {cyipopt.__version__}")

    def run(
        self, nlp: Nlp, start: Iterate, options: Mapping[str, Any], go_on: Callable[[], bool]
    ) -> tuple[str, Iterate]:
        numbers = nlp.numbers
        callbacks = {name: getattr(nlp, name) for name in _CALLBACKS}
        problem = self._cyipopt.Problem(
            n=len(start.x),
            m=len(start.row_multipliers),
            problem_obj=SimpleNamespace(**callbacks, intermediate=lambda *_: go_on()),
            lb=numbers.lower,
            ub=numbers.upper,
            cl=numbers.row_lower,
            cu=numbers.row_upper,
        )
        for name, setting in options.items():
            _add_option(problem, name, setting)
        x, found = problem.solve(
            start.x,
            lagrange=start.row_multipliers.tolist(),
            zl=np.maximum(-start.bound_multipliers, 0).tolist(),
            zu=np.maximum(start.bound_multipliers, 0).tolist(),
        )
        code = _RETURN_CODES.get(found["status"], f"Return_Code_{found['status']}")
        return code, Iterate(x, found["mult_g"], found["mult_x_U"] - found["mult_x_L"])


class CasadiEngine:
    @property
    def info(self) -> SolverInfo:
        return SolverInfo("Ipopt", _bundled_version(), f"CasADi {ca.__version__}")

    def run(
        self, nlp: Nlp, start: Iterate, options: Mapping[str, Any], go_on: Callable[[], bool]
    ) -> tuple[str, Iterate]:
        n, m = len(start.x), len(start.row_multipliers)
        point, rows, one, none = (ca.Sparsity.dense(size, 1) for size in (n, m, 1, 0))
        jacobian = ca.Sparsity.triplet(m, n, *(index.tolist() for index in nlp.jacobianstructure()))
        # CasADi's upper triangle by columns is the lower triangle by rows.
        hessian = ca.Sparsity.triplet(n, n, *(i.tolist() for i in nlp.hessianstructure()[::-1]))
        objective = _Callback([point], [one], lambda x: [nlp.objective(x)])
        constraints = _Callback([point], [rows], lambda x: [nlp.constraints(x)])
        settings = {
            "grad_f": _Callback(
                [point, none], [one, point], lambda x, _: [nlp.objective(x), nlp.gradient(x)]
            ),
            "jac_g": _Callback(
                [point, none], [rows, jacobian], lambda x, _: [nlp.constraints(x), nlp.jacobian(x)]
            ),
            "hess_lag": _Callback(
                [point, none, one, rows],
                [hessian],
                lambda x, _, weight, multipliers: [nlp.hessian(x, multipliers, weight[0])],
            ),
            "iteration_callback": _Callback(
                [point, one, rows, point, rows, none], [one], lambda *_: [float(not go_on())]
            ),
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
            "inputs_check": False,
            "ipopt": dict(options),
        }
        x, numbers = ca.MX.sym("x", n), nlp.numbers
        try:
            solver = ca.nlpsol(
                "ipopt", "ipopt", {"x": x, "f": objective(x), "g": constraints(x)}, settings
            )
            found = solver(
                x0=start.x,
                lam_g0=start.row_multipliers,
                lam_x0=start.bound_multipliers,
                lbx=numbers.lower,
                ubx=numbers.upper,
                lbg=numbers.row_lower,
                ubg=numbers.row_upper,
            )
        except RuntimeError as error:
            if not re.search("option|type mismatch", str(error), re.IGNORECASE):
                raise
            raise _bad_option(str(error).splitlines()[-1].rpartition(": ")[2]) from None
        end = Iterate(*(found[name].full().ravel() for name in ("x", "lam_g", "lam_x")))
        return solver.stats()["return_status"], end


class _Callback(ca.Callback):
    """A Python function of the non-zero entries of its arguments, as a CasADi function."""

    def __init__(self, inputs: list[Any], outputs: list[Any], function: Callable[..., Any]) -> None:
        super().__init__()
        self._inputs, self._outputs, self._function = inputs, outputs, function
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, position: int) -> Any:
        return self._inputs[position]

    def get_sparsity_out(self, position: int) -> Any:
        return self._outputs[position]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: list[Any], results: list[Any]) -> int:
        inputs = [
            np.zeros(shape.nnz()) if buffer is None else np.frombuffer(buffer)
            for buffer, shape in zip(arguments, self._inputs, strict=True)
        ]
        for buffer, numbers in zip(results, self._function(*inputs), strict=True):
            if buffer is not None:
                np.frombuffer(buffer)[:] = numbers
        return 0


def _add_option(problem: Any, name: str, setting: Any) -> None:
    """cyipopt goes by the Python type, so it refuses a real option written as 0 or 1."""
    # Ipopt prints each refusal, so the usual real options are not tried as integers first.
    if isinstance(setting, int) and _REAL_OPTION.search(name):
        setting = float(setting)
    try:
        problem.add_option(name, setting)
    except TypeError:
        if not isinstance(setting, int):
            raise _bad_option(f"{name} = {setting!r}") from None
        _add_option(problem, name, float(setting))


def _bad_option(detail: str) -> InputError:
    return InputError(f"Ipopt refused an option ({detail}). Check its name and its value.")


@cache
def _bundled_version() -> str:
    for header in Path(ca.__file__).parent.glob("include/coin*/IpoptConfig.h"):
        if found := re.search(r'IPOPT_VERSION "(.+)"', header.read_text(encoding="utf-8")):
            return found[1]
    return "of unknown version"
