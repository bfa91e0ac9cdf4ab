"""Ways to solve a slice. Each offers points, one after another, until the caller accepts one."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from wardrop.core.run import NO_MUMPS_SCALING, Run, Tuning
from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import InputError, SolveError
from wardrop.models.due import conditions, gap, lp, milp
from wardrop.models.due.sides import UNKNOWNS, unknowns
from wardrop.models.indexed import fill
from wardrop.problems.due.matrix import SliceMatrix
from wardrop.solvers.backends.factory import IPOPT_NAMES
from wardrop.solvers.dynamic_assignment import slice_newton

Offers: TypeAlias = Iterator[tuple[str, Floats]]
"""Points, each with the name of what found it."""
Way: TypeAlias = Callable[[SliceMatrix, Floats], Offers]

_MOST_LPS = 30
_PROGRESS = 1 - 1e-6
_STANDSTILL = 1e-10
_MOST_BINARIES = 1000
_ALLOWANCES = [10.0**-power for power in range(0, 11, 2)]
_REFORMULATE = {"lp": lp, "gap": gap, "milp": milp}
_IPOPT = {"tol": 1e-10, "max_iter": 500, **NO_MUMPS_SCALING}
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_BRANCHING = {"mip_max_nodes": 20_000}
_TUNING: dict[str, Tuning] = {
    "lp": {"HiGHS": [_TIGHT, {"presolve": "off"}], "Ipopt": [{**_IPOPT, "tol": 1e-12}, _IPOPT]},
    "gap": {"Ipopt": [_IPOPT]},
    "scholtes": {"Ipopt": [_IPOPT]},
    "milp": {"HiGHS": [_BRANCHING, {**_BRANCHING, "presolve": "off"}]},
}


def prepare(model: Any, kind: str, matrix: SliceMatrix, point: Floats) -> None:
    """Start a model that holds this slice from a point."""
    for unknown, number in zip(unknowns(model), (point * matrix.units).tolist(), strict=True):
        unknown.set_value(number, skip_validation=True)
    if kind == "lp":
        _set_prices(model, matrix, matrix.harmonic_gap(point)[1])
    elif kind == "milp":
        most_variable, most_slack = matrix.bounds()
        fill(model.most_variable, most_variable)
        fill(model.most_slack, most_slack)


def _set_prices(model: Any, matrix: SliceMatrix, prices: Floats) -> None:
    prices = prices / (largest(prices) or 1.0)
    fill(model.price, prices * matrix.data.network.typical_rate / matrix.units)


class Attempts:
    """Keeps one model of each kind, and moves it from slice to slice."""

    def __init__(self, run: Run[Any]) -> None:
        self._run, self._models = run, dict[str, tuple[Any, SliceMatrix]]()
        self._main = run.family
        if run.family == "chain":
            self._main = "gap" if run.solver in IPOPT_NAMES else "lp"
        self.solves = 0
        self.complaint = ""
        """What a solver last said when it failed."""

    def offers(self, matrix: SliceMatrix, starts: Sequence[Floats]) -> Offers:
        for way in self._ways(matrix):
            # Branching takes no notice of the start.
            for start in starts[: 1 if way == self._branch else None]:
                try:
                    yield from way(matrix, start)
                except SolveError as error:
                    self._run.check_time()
                    self.complaint = str(error)

    def _ways(self, matrix: SliceMatrix) -> list[Way]:
        if self._run.method == "newton":
            return [self._newton]
        chain: list[Way] = [self._descend_and_leap, self._minimise_gap]
        chain = [*(chain if self._main == "lp" else reversed(chain)), self._frank_wolfe]
        ways: dict[str, list[Way]] = {
            "chain": [*chain, self._branch] if matrix.n_conditions <= _MOST_BINARIES else chain,
            "lp": [self._descend, self._frank_wolfe],
            "gap": [self._minimise_gap],
            "scholtes": [self._scholtes],
            "milp": [self._branch],
        }
        return ways[self._run.family]

    def _descend_and_leap(self, matrix: SliceMatrix, start: Floats) -> Offers:
        """From a local minimum, Newton's method tells one more LP which sides are 0."""
        for name, point in self._descend(matrix, start):
            yield name, point
        for _, guide in self._newton(matrix, point):
            yield "lp, guided by newton", self._polish(matrix, guide)

    def _descend(self, matrix: SliceMatrix, point: Floats) -> Offers:
        """On a concave function each full step descends, from vertex to vertex."""
        least, (_, slope) = np.inf, matrix.harmonic_gap(point)
        for _ in range(_MOST_LPS):
            point = self._cheapest(matrix, slope)
            yield "lp", point
            gap, slope = matrix.harmonic_gap(point)
            if gap >= least * _PROGRESS:
                break
            least = gap

    def _frank_wolfe(self, matrix: SliceMatrix, point: Floats) -> Offers:
        for number in range(_MOST_LPS):
            vertex = self._cheapest(matrix, matrix.gap_slope(point))
            yield "frank-wolfe", vertex
            # The start need not be feasible, so the first step goes all the way.
            before, point = point, matrix.best_between(point, vertex) if number else vertex
            if number and largest(point - before) <= _STANDSTILL:
                break
            if largest(point - vertex) > _STANDSTILL:
                yield "frank-wolfe, polished", self._polish(matrix, point)

    def _minimise_gap(self, matrix: SliceMatrix, start: Floats) -> Offers:
        prepare(self._model("gap", matrix), "gap", matrix, start)
        yield from self._with_polish("gap", matrix, self._solve("gap", matrix))

    def _scholtes(self, matrix: SliceMatrix, start: Floats) -> Offers:
        model = self._model("scholtes", matrix)
        prepare(model, "scholtes", matrix, start)
        for allowance in _ALLOWANCES:
            model.allowance = allowance * matrix.data.network.typical_rate
            point = self._solve("scholtes", matrix)
            if allowance <= 1e-4:
                yield from self._with_polish("scholtes", matrix, point)

    def _branch(self, matrix: SliceMatrix, start: Floats) -> Offers:
        if matrix.n_conditions > _MOST_BINARIES:
            raise InputError(
                f"The formulation milp would need {matrix.n_conditions:,} binary variables in each "
                f"slice, and copes with {_MOST_BINARIES:,}. Use the formulation chain."
            )
        prepare(self._model("milp", matrix), "milp", matrix, start)
        yield from self._with_polish("milp", matrix, self._solve("milp", matrix))

    def _newton(self, matrix: SliceMatrix, start: Floats) -> Offers:
        check = self._run.check_time
        yield "newton", slice_newton.solve(matrix.matrix, matrix.offset, start, check)

    def _with_polish(self, name: str, matrix: SliceMatrix, point: Floats) -> Offers:
        yield name, point
        yield f"{name}, polished", self._polish(matrix, point)

    def _polish(self, matrix: SliceMatrix, point: Floats) -> Floats:
        """Drive the smaller side of each condition to 0."""
        variables, slacks = matrix.sides(point)
        is_idle = (variables < slacks).astype(float)
        return self._cheapest(matrix, matrix.prices(is_idle, 1 - is_idle))

    def _cheapest(self, matrix: SliceMatrix, prices: Floats) -> Floats:
        _set_prices(self._model("lp", matrix), matrix, prices)
        return self._solve("lp", matrix)

    def _solve(self, kind: str, matrix: SliceMatrix) -> Floats:
        model, run = self._model(kind, matrix), self._run
        self.solves += 1
        if kind == self._main:
            run.solve(model, _TUNING[kind])
        else:
            run.solve_auxiliary(model, _TUNING[kind], "ipopt" if kind == "gap" else "highs")
        return np.array([unknown.value for unknown in unknowns(model)]) / matrix.units

    def _model(self, kind: str, matrix: SliceMatrix) -> Any:
        model, held = self._models.get(kind, (None, matrix))
        if model is None or held.n_conditions != matrix.n_conditions:
            model = self._build(kind, matrix)
        elif held is not matrix:
            conditions.update(model, matrix.data)
        self._models[kind] = model, matrix
        return model

    def _build(self, kind: str, matrix: SliceMatrix) -> Any:
        run = self._run
        is_own = run.family in (kind, "chain")
        model = run.build(matrix.data, needs=UNKNOWNS) if is_own else conditions.build(matrix.data)
        if kind != run.family:
            _REFORMULATE[kind].reformulate(model)
        if run.customize is not None:
            run.customize(model)
        return model
