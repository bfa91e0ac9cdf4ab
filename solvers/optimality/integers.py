"""How good an answer with integer variables is: a bound, and a search for a better point."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from wardrop.data.arrays import Floats, largest
from wardrop.solvers.backends.ipopt_engines import CasadiEngine
from wardrop.solvers.backends.translation.nlp import Iterate, Nlp
from wardrop.solvers.optimality.convexity import unproved_part
from wardrop.solvers.optimality.form import Point
from wardrop.solvers.optimality.kkt import Kkt
from wardrop.solvers.optimality.multipliers import best_residuals
from wardrop.solvers.optimality.polyhedron import Polyhedron
from wardrop.solvers.optimality.scales import Scales

_MOST_NEIGHBOURS = 200


@dataclass(frozen=True)
class Search:
    relaxed: float | None = None
    """The least objective of the continuous relaxation, if its KKT conditions were verified."""
    is_closed: bool = False
    """That bound equals the answer's objective."""
    searched: float | None = None
    """The bound that HiGHS's branch and bound reports, which is not verified."""
    better: Point | None = None
    gain: float = 0.0
    """What the better point, verified to be feasible, gains as a share of the objective."""


def search(scales: Scales, tolerance: float, deadline: float) -> Search:
    form, answer = scales.form, scales.point
    is_linear = not (form.is_nonlinear or len(form.quadratic.data))
    polyhedron = Polyhedron(scales, form.bounds, deadline)
    if is_linear:
        x = polyhedron.minimise(form.numbers.linear).x
    elif unproved_part(scales, form.bounds, deadline) is None:
        x = _by_ipopt(scales, deadline)
    else:
        x = None
    relaxed, searched = None, None
    if x is not None and (there := _if_feasible(scales, x, tolerance)):
        found = best_residuals(Kkt(there, form.bounds, tolerance), None, deadline)
        relaxed = found.bound if found.passed else None
        if found.passed and answer.objective - found.bound <= tolerance * _size(
            answer, there.point
        ):
            return Search(relaxed, is_closed=True)
    candidates = _neighbours(scales, x, deadline)
    if is_linear:
        terms = np.abs(form.numbers.linear * answer.x)
        typical = np.median(terms[terms > 0]) / terms.mean() if terms.any() else 1.0
        ending = polyhedron.minimise(form.numbers.linear, gap=10 * tolerance * min(typical, 1.0))
        found_by_search = [] if ending.x is None else [ending.x]
        candidates = chain(found_by_search, () if np.isfinite(ending.bound) else candidates)
        if np.isfinite(ending.bound):
            searched = min(ending.bound + form.numbers.offset, answer.objective)
    better, gain = None, 0.0
    for candidate in candidates:
        point = form.at(form.rounded(candidate))
        share = (answer.objective - point.objective) / _size(answer, point)
        if share > gain and _if_feasible(scales, point.x, tolerance):
            better, gain = point, share
    return Search(relaxed, False, searched, better, gain)


def _by_ipopt(scales: Scales, deadline: float) -> Floats:
    """The relaxation's solution. It is checked afterwards, so Ipopt's status does not matter."""
    form, point = scales.form, scales.point
    settings = {"sb": "yes", "print_level": 0, "bound_relax_factor": 0.0, "tol": 1e-10}
    settings["check_derivatives_for_naninf"] = "yes"
    settings["obj_scaling_factor"] = 1 / min(largest(np.nan_to_num(point.gradient)) or 1.0, 1.0)
    start = Iterate(point.x, np.zeros(form.m), np.zeros(form.n))
    run = CasadiEngine().run
    return run(Nlp(form.program), start, settings, lambda: time.monotonic() < deadline)[1].x


def _if_feasible(scales: Scales, x: Floats, tolerance: float) -> Scales | None:
    there = Scales(scales.form, scales.form.at(x))
    return there if largest(there.infeasibility(there.point)) <= tolerance else None


def _size(answer: Point, other: Point) -> float:
    """Of the objective's terms. One that is huge, and the same at both points, counts for less."""
    slope = np.maximum(np.abs(answer.gradient), np.abs(other.gradient))
    terms = np.nan_to_num(slope * np.maximum(np.abs(answer.x), np.abs(other.x)))
    changed = largest(terms[~np.isclose(answer.x, other.x, rtol=1e-6, atol=0)])
    return float(np.minimum(terms, 100 * (changed or np.inf)).sum()) or np.finfo(float).tiny.item()


def _neighbours(scales: Scales, relaxed: Floats | None, deadline: float) -> Iterator[Floats]:
    """The relaxation's solution, and the answer with one integer changed by 1."""
    form = scales.form
    if relaxed is not None:
        yield relaxed
    for j in form.discrete[:_MOST_NEIGHBOURS]:
        for sign in (1, -1) if time.monotonic() < deadline else ():
            yield scales.point.x + sign * form.numbers.variable_scale * (np.arange(form.n) == j)
