"""Ways to solve a slice. Each leaves one point after another in the model, and names its finder."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from wardrop.core.formulation import Formulation
from wardrop.core.run import NO_MUMPS_SCALING, Run, Tuning
from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import InputError, SolveError
from wardrop.models.due import conditions, gap, lp, milp, scholtes
from wardrop.models.due.sides import UNKNOWNS, unknowns
from wardrop.models.indexed import fill
from wardrop.models.reformulate import Condition
from wardrop.problems.due.slice_model import Form, SliceModel
from wardrop.solvers.backends.factory import IPOPT_NAMES
from wardrop.solvers.due import newton
from wardrop.solvers.due.matrix import SliceMatrix
from wardrop.strategies.continuation import continuation

Offers: TypeAlias = Iterator[str]
Way: TypeAlias = Callable[["Attempts", Floats], Offers]

_MOST_LPS = 30
_PROGRESS = 1 - 1e-6
_STANDSTILL = 1e-10
_MOST_BINARIES = 1000
_BIG = 1e4
"""A bound on the sides of a user's own condition. An answer is checked whatever it cuts off."""
_ALLOWANCES = ([1.0, 1e-2, 1e-4], [1e-6], [1e-8], [1e-10])
"""After each stretch of the path, the point may be good enough."""
_IPOPT = {"tol": 1e-10, "max_iter": 500, **NO_MUMPS_SCALING}
_EXACT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_BRANCHING = {"mip_max_nodes": 20_000}
_LP: Tuning = {"HiGHS": [_EXACT, {"presolve": "off"}], "Ipopt": [{**_IPOPT, "tol": 1e-12}, _IPOPT]}
_NLP: Tuning = {"Ipopt": [_IPOPT]}
_MILP: Tuning = {"HiGHS": [_BRANCHING, {**_BRANCHING, "presolve": "off"}]}


def _nothing(*_: Any) -> None:
    """The form of a model that is only ever solved as it was built."""


def _weighted_sides(block: Any, _: dict[str, Condition]) -> None:
    block.sides = pyo.Objective(expr=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class SliceFormulation(Formulation):
    form: Form | None = None
    """The reformulation that its model is. With none, the model is the conditions themselves."""
    ways: tuple[Way, ...] = ()
    """To try in turn."""


class Attempts:
    """The ways to solve one slice. The matrix steers them, and the model has the last word."""

    def __init__(self, model: SliceModel, matrix: SliceMatrix, run: Run[Any]) -> None:
        assert isinstance(run.formulation, SliceFormulation)
        self._model, self._matrix, self._run = model, matrix, run
        self._formulation, self._prefers_ipopt = run.formulation, run.solver in IPOPT_NAMES
        self.solves = 0
        self.complaint = ""
        """What a solver last said when it failed."""

    def offers(self, starts: Sequence[Floats]) -> Offers:
        ways = list(self._formulation.ways)
        if self._formulation.form is None and self._model.has_own_objective:
            ways = [Attempts._minimise_own_objective]
        elif self._formulation.form is None:
            ways[:2] = ways[1::-1] if self._prefers_ipopt else ways[:2]
            ways = ways[: -1 if self._matrix.n_conditions > _MOST_BINARIES else None]
        own = "" if self._formulation is self._formulation.built_in else self._formulation.name
        for way in ways:
            # Branching takes no notice of the start.
            for start in starts[: 1 if way is Attempts._branch else None]:
                try:
                    yield from (f"{own}: {name}" if own else name for name in way(self, start))
                except SolveError as error:
                    self._run.check_time()
                    self.complaint = str(error)

    def start_from(self, point: Floats, form: Form | None) -> None:
        """Write the point into the model, with the prices or bounds that the form has there."""
        self._model.write(self._matrix, point)
        if form is lp.add_parts:
            self._set_prices(self._matrix.harmonic_gap(point)[1])
        elif form is milp.add_parts:
            block, known = self._model.use(form), unknowns(self._model.model)
            bounds = dict(
                zip(map(id, known), zip(*self._matrix.bounds(), strict=True), strict=False)
            )
            sides = self._model.sides.values()
            most = np.array([bounds.get(id(c.first), (_BIG, _BIG)) for c in sides])
            most = most if sides else np.transpose(self._matrix.bounds())
            fill(block.most_variable, most[:, 0])
            fill(block.most_slack, most[:, 1])
            if sides:
                fill(block.is_binding, np.greater(*self._model.side_values()).astype(float))

    def _descend_and_leap(self, start: Floats) -> Offers:
        """From a local minimum, Newton's method tells one more LP which sides are 0."""
        yield from self._descend(start)

        yield from self._polish("lp, guided by newton", self._newton(self._stalled))

    def _descend(self, point: Floats) -> Offers:
        """On a concave function each full step descends, from vertex to vertex."""
        least, (_, slope) = np.inf, self._matrix.harmonic_gap(point)
        for _ in range(_MOST_LPS):
            self._stalled = point = self._cheapest(slope)
            yield "lp"
            gap, slope = self._matrix.harmonic_gap(point)
            if gap >= least * _PROGRESS:
                break
            least = gap

    def _frank_wolfe(self, point: Floats) -> Offers:
        for number in range(_MOST_LPS):
            vertex = self._cheapest(self._matrix.gap_slope(point))
            yield "lp, guided by frank-wolfe"
            # The start need not be feasible, so the first step goes all the way.
            before, point = point, self._matrix.best_between(point, vertex) if number else vertex
            if number and largest(point - before) <= _STANDSTILL:
                break
            if largest(point - vertex) > _STANDSTILL:
                yield from self._polish("lp, guided by frank-wolfe", point)

    def _minimise_gap(self, start: Floats) -> Offers:
        self.start_from(start, gap.add_parts)
        yield from self._with_polish("gap", self._solve(gap.add_parts, _NLP, "ipopt"))

    def _relax(self, start: Floats) -> Offers:
        def solve_at(allowance: float) -> None:
            self._model.model.allowance = allowance * self._matrix.data.network.typical_rate
            self._solve(_nothing, _NLP, "ipopt")

        for path in _ALLOWANCES:
            self.start_from(start, _nothing)
            continuation(path, solve_at)
            start = self._model.point(self._matrix)
            yield from self._with_polish("scholtes", start)

    def _branch(self, start: Floats) -> Offers:
        if (count := self._matrix.n_conditions) > _MOST_BINARIES:
            raise InputError(
                f"The formulation milp would need {count:,} binary variables in each "
                f"slice, and copes with {_MOST_BINARIES:,}. Use the formulation chain."
            )
        self.start_from(start, milp.add_parts)
        yield from self._with_polish("milp", self._solve(milp.add_parts, _MILP, "highs"))

    def _minimise_own_objective(self, start: Floats) -> Offers:
        self.start_from(self._newton(start), None)
        self.solves += 1
        self._run.solve(self._model.use(None))
        yield "continuation"

    def _with_polish(self, name: str, point: Floats) -> Offers:
        yield name
        yield from self._polish(f"lp, guided by {name}", point)

    def _polish(self, name: str, point: Floats) -> Offers:
        """Drive the smaller side of each condition to 0."""
        model, matrix = self._model, self._matrix
        if not self._run.is_changed:
            is_idle = np.less(*matrix.sides(point)).astype(float)
            self._cheapest(matrix.prices(is_idle, 1 - is_idle))
        else:
            # The matrix may know nothing of the change, so the model's own sides are used.
            model.write(matrix, point)
            sides = zip(
                model.sides.values(), np.less(*model.side_values()), model.side_factors, strict=True
            )
            terms = (a * c.first if is_idle else b * c.second for c, is_idle, (a, b) in sides)
            model.use(_weighted_sides).sides.set_value(sum(terms))
            self._solve(_weighted_sides, _LP, "highs")
        yield name

    def _newton(self, start: Floats) -> Floats:
        return newton.solve(self._matrix.matrix, self._matrix.offset, start, self._run.check_time)

    def _cheapest(self, prices: Floats) -> Floats:
        self._set_prices(prices)
        return self._solve(lp.add_parts, _LP, "highs")

    def _set_prices(self, prices: Floats) -> None:
        prices = prices * self._matrix.data.network.typical_rate / (largest(prices) or 1.0)
        fill(self._model.use(lp.add_parts).price, prices / self._matrix.units)

    def _solve(self, form: Form, tuning: Tuning, solver: str) -> Floats:
        self._model.use(form)
        self.solves += 1
        if form is (
            self._formulation.form or (gap.add_parts if self._prefers_ipopt else lp.add_parts)
        ):
            self._run.solve(self._model.model, tuning)
        else:
            self._run.solve_auxiliary(self._model.model, tuning, solver)
        return self._model.point(self._matrix)


def formulations(strategy: Callable[..., Any]) -> dict[str, SliceFormulation]:
    def declared(
        build: Any, form: Form | None, solver: str, needs: tuple[str, ...], *ways: Way
    ) -> SliceFormulation:
        return SliceFormulation(
            build,
            ("flow[link]", "wait[link]", "advance[node]"),
            needs=(*UNKNOWNS[2:4], *needs),
            strategy=strategy,
            solver=solver,
            source="Akamatsu, Forecasting and Control of Dynamic Transportation Network Flows",
            form=form,
            ways=ways,
        )

    by, bounds = Attempts, ("most_variable", "most_slack")
    chain = (by._descend_and_leap, by._minimise_gap, by._frank_wolfe, by._branch)
    return {
        "chain": declared(conditions.build, None, "highs", (), *chain),
        "lp": declared(lp.build, lp.add_parts, "highs", ("price",), by._descend, by._frank_wolfe),
        "gap": declared(gap.build, gap.add_parts, "ipopt", (), by._minimise_gap),
        "scholtes": declared(scholtes.build, _nothing, "ipopt", ("allowance",), by._relax),
        "milp": declared(milp.build, milp.add_parts, "highs", bounds, by._branch),
    }
