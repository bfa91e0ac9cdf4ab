"""Each problem, solved once on a small case whose ids try to be a formula and markup."""

from dataclasses import replace
from functools import cache

import pytest

from wardrop.catalogue import PROBLEMS, problem_class
from wardrop.data.case import tables_of

MARKUP = "$^$<script>document.title='run'</script>$\\frac{橋"
every_problem = pytest.mark.parametrize("name", PROBLEMS)


@cache
def solved(name):
    kind = problem_class(name)
    case = kind._sample()
    nodes = ("node_id", "from_node", "to_node", "origin", "destination")
    tables = {
        table: frame.assign(
            **{column: MARKUP + frame[column] for column in nodes if column in frame}
        )
        for table, frame in tables_of(case).items()
    }
    problem = kind(replace(case, name=MARKUP, **tables))
    return problem, problem.solve(method="exact")
