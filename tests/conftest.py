import os
import sys
from types import SimpleNamespace

import pytest

import wardrop as wd
from wardrop.catalogue import PROBLEMS, problem_class
from wardrop.cli.app import main

# No client speaks this scheme, so a download fails before it opens a connection.
os.environ["WARDROP_MIRROR"] = "offline://tests"
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture
def wardrop(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in a temporary folder that holds the case braess."""
    monkeypatch.chdir(tmp_path)
    wd.write_case(wd.example("braess"), "braess")

    def run(command):
        monkeypatch.setattr(sys, "argv", ["wardrop", *command.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code, out=printed.out, err=printed.err)

    return run


@pytest.fixture
def own_registry(monkeypatch):
    """What a test registers with a problem is gone afterwards."""
    for problem in map(problem_class, PROBLEMS):
        for name in ("formulations", "methods"):
            monkeypatch.setattr(problem._registry, name, dict(getattr(problem._registry, name)))
