"""The time limit holds while a model is built."""

import itertools

import pyomo.environ as pyo
import pytest

import wardrop as wd


def test_a_rule_that_never_ends_is_cut_off_in_silence(caplog):
    def endless(model):
        model.never = pyo.Constraint(rule=lambda _: sum(n for n in itertools.count()))

    problem = wd.UserEquilibrium(wd.example("braess"))
    with pytest.raises(wd.SolveError, match="time limit"):
        problem.solve(customize=endless, time_limit=0.2)
    assert not caplog.records
    assert problem.solve(time_limit=600).certified
