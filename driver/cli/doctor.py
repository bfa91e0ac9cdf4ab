"""`wardrop doctor`: a solver works if it finds the known answer to a small model."""

import math
import platform
from importlib.metadata import version
from typing import Any

import pyomo.environ as pyo

from wardrop.data.errors import InputError
from wardrop.solvers.backends.factory import backend

_OURS = {"cyipopt": ("NLP",), "casadi": ("NLP",), "highs": ("LP", "MILP", "QP")}
_OTHERS = ("glpk", "cbc", "scip", "gurobi", "cplex", "xpress", "mosek")


def examine() -> bool:
    """Print the findings. True if every problem can be solved with its default solver."""
    packages = ", ".join(f"{name} {version(name)}" for name in ("wardrop", "pyomo"))
    print(f"{packages}, Python {platform.python_version()}")
    works = {}
    for name, kinds in _OURS.items():
        works[name], finding = _try(name, kinds)
        print(f"  {name:<8} {finding}")
    for name in _OTHERS:
        other_works, finding = _try(name, ("LP", "MILP"))
        if other_works is not None:
            print(f"  {name:<8} {finding}")
    engine = next((name for name in ("cyipopt", "casadi") if works[name] is not None), "casadi")
    is_ready = bool(works[engine] and works["highs"])
    advice = "Wardrop is ready." if is_ready else "Reinstall Wardrop in a new environment."
    print(f"The solver ipopt runs through {engine}. {advice}")
    return is_ready


def _try(name: str, kinds: tuple[str, ...]) -> tuple[bool | None, str]:
    """None if the solver is not installed."""
    try:
        solver = backend(name)
        for kind in kinds:
            model, answer = _sample(kind)
            outcome = solver.solve(model)
            if not outcome.solved:
                return False, f"FAILS on a small {kind}: {outcome.message}"
            if not math.isclose(found := pyo.value(model.gain), answer, rel_tol=1e-6):
                return False, f"FAILS on a small {kind}: it gives {found:g}, not {answer:g}."
    except InputError as error:
        return None, f"is absent: {error}"
    except Exception as error:  # A broken install can fail in any way, and that is the finding.
        return False, f"FAILS: {type(error).__name__}: {error}"
    return True, f"works for {', '.join(kinds)}: {solver.info}"


def _sample(kind: str) -> tuple[Any, float]:
    """A model over x + y <= 3.5, and its optimum."""
    model = pyo.ConcreteModel()
    domain = pyo.Integers if kind == "MILP" else pyo.Reals
    model.x, model.y = (pyo.Var(domain=domain, bounds=(1, 3), initialize=1) for _ in range(2))
    x, y = model.x, model.y
    model.budget = pyo.Constraint(expr=x + y <= 3.5)
    gain, answer = {
        "LP": (2 * x + y, 6.0),
        "MILP": (2 * x + y, 5.0),
        "QP": (-((x - 2) ** 2) - (y - 2) ** 2, -0.125),
        "NLP": (pyo.log(x) + pyo.log(y), 2 * math.log(1.75)),
    }[kind]
    model.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    return model, answer
