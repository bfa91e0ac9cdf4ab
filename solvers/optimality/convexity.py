"""Convexity by rule."""

from wardrop.solvers.backends.highs import _is_convex
from wardrop.solvers.optimality.form import Form


def unproved_part(form: Form) -> str | None:
    """The name of a part that no rule shows to be convex, if there is one."""
    program = form.program
    if program.nonlinear_rows:
        return form.name(form.n + next(iter(program.nonlinear_rows)))
    is_convex = program.nonlinear_objective is None and _is_convex(form.numbers.hessian)
    return None if is_convex else program.objective.name
