"""The parts of each model that a released `customize` can reach: kind, name and dimension."""

import json
from pathlib import Path

import pytest

from wardrop.catalogue import problem_class

PROMISED = [
    pytest.param(*subject.split(), parts, id=f"{path.parent.name} {subject}")
    for path in sorted(Path(__file__).parent.glob("*/components.json"))
    for subject, parts in json.loads(path.read_text()).items()
]


@pytest.mark.parametrize(("problem", "formulation", "parts"), PROMISED)
def test_every_released_component_is_still_there(problem, formulation, parts):
    kind = problem_class(problem)
    model = kind(kind._sample()).build(formulation)
    found = {name: getattr(model, name) for name in (part.split()[1] for part in parts)}
    assert [f"{c.ctype.__name__} {name} {c.dim()}" for name, c in found.items()] == parts
