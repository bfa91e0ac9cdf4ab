import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

import wardrop as wd

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LESSONS = sorted((ROOT / "examples").glob("lesson_*.py"))
STATED = re.compile(r"print\((.*)\)  # (-?[\d.]*\d(?: / \d+)?)\b.*")


def examples_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def sandbox(tmp_path, monkeypatch, own_registry):
    """As a reader would run it: in an empty folder, with no reference data."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WARDROP_DATA", raising=False)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", [*filter(examples_of, PAGES)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run_and_print_what_they_say(page, sandbox):
    """A line that prints a number, and says in a comment what it is, becomes an assertion."""
    names = {"__name__": "manual", "approx": pytest.approx}
    for example in examples_of(page):
        checked = STATED.sub(r"assert \1 == approx(\2, rel=1e-3)", example)
        exec(compile(checked, str(page), "exec"), names)


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)
def test_a_lesson_runs_and_checks_its_own_claims(lesson, sandbox):
    text = lesson.read_text(encoding="utf-8")
    assert text.startswith("# %% [markdown]")
    assert "\nassert " in text
    runpy.run_path(str(lesson), run_name="__main__")


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in wd.__all__ if not re.search(rf"`{name}[`(]", reference)] == []
