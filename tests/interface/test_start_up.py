"""What a fresh process loads."""

import subprocess
import sys

import pytest

import wardrop as wd

SLOW_TO_LOAD = (
    "pyomo casadi cyipopt highspy matplotlib jinja2 rich openpyxl pooch loky scipy.optimize "
    "scipy.stats scipy.spatial wardrop.models wardrop.workbench"
)


def printed(program, folder=None):
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_classical_solve_with_no_report_loads_only_what_it_uses(tmp_path):
    wd.write_case(wd.example("braess"), tmp_path / "braess")
    command = "solve ue braess --method gradient-projection --gap 1e-12 --no-report --out out"
    program = f"""
import atexit, sys
from wardrop.cli.app import main
atexit.register(lambda: print(*sys.modules))
sys.argv[1:] = {command.split()}
main()
"""
    loaded = set(printed(program, tmp_path).splitlines()[-1].split())
    assert "numba" in loaded
    assert loaded & set(SLOW_TO_LOAD.split()) == set()


@pytest.mark.parametrize(
    "imports",
    [
        "import wardrop, pyomo.environ",
        "import pyomo.environ, wardrop",
        "import pyomo, wardrop, importlib.util as u; u.find_spec('pyomo.opt')",
    ],
)
def test_pyomo_knows_our_solvers_whichever_is_imported_first(imports):
    program = f"{imports}; from pyomo.opt import SolverFactory; print(*SolverFactory)"
    assert {"wardrop_ipopt", "wardrop_highs"} <= set(printed(program).split())
