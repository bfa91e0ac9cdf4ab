"""The problem `elastic-due`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Method
from wardrop.core.problem import Problem
from wardrop.core.result import Findings, Result
from wardrop.core.run import Run
from wardrop.data.case import Case
from wardrop.data.dynamic_assignment.schedule import Commute
from wardrop.data.errors import InputError, SolveError
from wardrop.data.examples import example
from wardrop.models.elastic_due import mpcc
from wardrop.problems.dynamic_assignment.tables import mean_quickest_times
from wardrop.problems.elastic_due import certificate, exact, newton
from wardrop.problems.elastic_due.answer import Commuting
from wardrop.problems.elastic_due.inputs import read_commute
from wardrop.problems.elastic_due.options import ELASTIC_DUE, ElasticOptions
from wardrop.problems.elastic_due.tables import findings, read_answer

_MOST_EXACT_BY_DEFAULT, _MOST_FOR_EXACT, _MOST_FOR_NEWTON = 20_000, 200_000, 1_000_000
_MOST_GROUPS = 8_000


def _refuse_above(most: int, commute: Commute, remedy: str = "") -> None:
    if commute.size > most:
        raise InputError(
            f"{len(commute.schedule.times):,} slices on {len(commute.links):,} links make "
            f"{commute.size:,} flows, and more than {most:,} would exhaust the machine. Take a "
            f"larger step or fewer work start times{remedy}."
        )


def _check_window(commute: Commute) -> None:
    window = float(np.ptp(commute.schedule.bounds))
    needed = commute.pairs.trips.sum() / commute.capacity[commute.head == len(commute.nodes)].sum()
    if needed > window:
        raise SolveError(
            f"There is no solution: the links into the destination need {needed:,.4g} minutes to "
            f"let all trips through, and the window has {window:g}. Make first_arrival earlier or "
            "last_arrival later."
        )


def _exact(commute: Commute, run: Run[ElasticOptions]) -> Commuting:
    _refuse_above(_MOST_FOR_EXACT, commute, ", or use the method newton")
    _check_window(commute)
    return Commuting.of(commute, exact.solve(commute, run), run.check_time)


def _newton(commute: Commute, run: Run[ElasticOptions]) -> Commuting:
    _check_window(commute)
    return Commuting.of(commute, newton.solve(commute, run), run.check_time)


class ElasticDynamicEquilibrium(Problem[ElasticOptions, Commute, Commuting, Result]):
    """Trips to one destination take the quickest routes, and choose by logit when to arrive."""

    _entry = ELASTIC_DUE
    _formulations: ClassVar = {"mpcc": mpcc.build}
    _methods: ClassVar = {"exact": Method.exact(_exact), "newton": Method(_newton)}
    _formulations_agree = True
    _default_solver = "ipopt"
    _result_type = Result

    @classmethod
    def _sample(cls) -> Case:
        case = example("commute")
        assert case.trips is not None
        schedule = {**(case.schedule or {}), "first_arrival": -8, "last_arrival": 3}
        return replace(case, trips=case.trips.assign(trips=40.0), schedule=schedule)

    def default_method(self, options: Mapping[str, Any]) -> str:
        size = read_commute(self.case, self._options.updated(options), []).size
        return "exact" if size <= _MOST_EXACT_BY_DEFAULT else "newton"

    def read_inputs(self, run: Run[ElasticOptions]) -> Commute:
        commute = read_commute(self.case, run.options, run.notes)
        _refuse_above(_MOST_FOR_NEWTON, commute)
        if len(commute.pairs) * len(commute.schedule.share) > _MOST_GROUPS:
            raise InputError(
                f"{len(commute.pairs):,} origins with {len(commute.schedule.share):,} work start "
                f"times make more than {_MOST_GROUPS:,} groups. Merge some of the times."
            )
        return commute

    def _build(self, inputs: Commute, run: Run[ElasticOptions]) -> Any:
        _refuse_above(_MOST_FOR_EXACT, inputs)
        return exact.build(inputs, run)

    def certify_answer(
        self, inputs: Commute, answer: Commuting, run: Run[ElasticOptions]
    ) -> Certificate:
        judged = certificate.certify(inputs, answer, run.options.gap)
        if run.history and not run.stopped:
            run.stopped = certificate.advice(inputs, judged)
        return judged

    def objective_of(self, inputs: Commute, answer: Commuting, run: Run[ElasticOptions]) -> float:
        return answer.loaded.total_travel_time

    def unique_part(self, inputs: Commute, answer: Commuting) -> pd.Series:
        return mean_quickest_times(answer.loaded)

    def write_tables(
        self, inputs: Commute, answer: Commuting, run: Run[ElasticOptions]
    ) -> Findings:
        return findings(inputs, answer, run)

    def read_tables(
        self, inputs: Commute, tables: Mapping[str, pd.DataFrame], run: Run[ElasticOptions]
    ) -> Commuting:
        return read_answer(inputs, tables)
