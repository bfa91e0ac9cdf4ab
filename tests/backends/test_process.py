"""What only a process of its own can show: its output, real signals, and a missing cyipopt."""

import signal
import subprocess
import sys

import pytest

PRELUDE = """
import signal, sys
import numpy as np
import pyomo.environ as pyo
from wardrop.solvers.backends.factory import backend

def squares(n):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(n), bounds=(0, 1))
    model.cost = pyo.Objective(expr=sum((x[i] - x[(i + 1) % n] - i % 3) ** 2 for i in x))
    model.total = pyo.Constraint(expr=sum(x.values()) <= 1)
    return model
"""
SILENCE = """
solver = backend(sys.argv[1])
options = {} if sys.argv[1] == "highs" else {"bound_relax_factor": 0}
for n in (3, 300):
    assert solver.solve(squares(n), options=options).solved
print("quiet until here", flush=True)
solver.solve(squares(3), log=True)
"""
# The signal is sent once the solver holds the handler, so that no clock is involved.
INTERRUPT = """
from wardrop.solvers.backends import base

install = signal.signal
def install_then_press(number, handler):
    previous = install(number, handler)
    if handler is not signal.default_int_handler:
        signal.raise_signal(signal.SIGINT)
    return previous

install(signal.SIGINT, signal.default_int_handler)
solver, model = backend(sys.argv[1]), squares(300)
base.signal.signal = install_then_press
stopped = solver.solve(model)
base.signal.signal = install
print(stopped.status, model.x[0].value, end=" ")
whole = solver.solve(model)
print(whole.status, stopped.iterations < whole.iterations, end=" ")
print(signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""
# Cornuejols and Dawande's market split, which branch and bound cannot finish.
ENDLESS = """
signal.signal(signal.SIGINT, signal.default_int_handler)
model = pyo.ConcreteModel()
model.x = pyo.Var(range(70), domain=pyo.Binary)
model.rows = pyo.ConstraintList()
for row in np.random.default_rng(0).integers(100, size=(8, 70)).tolist():
    model.rows.add(sum(a * x for a, x in zip(row, model.x.values())) == sum(row) // 2)
print("\\n" + backend("highs").solve(model, time_limit=float(sys.argv[1]), log=True).status)
"""
# MUMPS is told to ask for far more memory than the process may have.
NO_MEMORY = """
import resource
solver, model = backend(sys.argv[1]), squares(3000)
resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33))
print(solver.solve(model, options={"mumps_mem_percent": 10**7}).message)
"""
WITHOUT_CYIPOPT = """
sys.modules["cyipopt"] = None
solver = backend("ipopt")
print(solver.info.engine, solver.solve(squares(3)).status)
try:
    backend("cyipopt")
except ValueError as error:
    print(error)
"""


def command(script, *arguments):
    return [sys.executable, "-u", "-c", PRELUDE + script, *arguments]


def run(script, *arguments):
    done = subprocess.run(command(script, *arguments), capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_nothing_is_printed_unless_asked_for(solver_name):
    before, after = run(SILENCE, solver_name).split("quiet until here")
    assert before == ""
    assert "optimal" in after.lower()


def test_sigint_stops_the_solver_and_leaves_it_usable(solver_name):
    assert run(INTERRUPT, solver_name).split() == ["interrupted", "None", "solved", "True", "True"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
def test_sigint_from_outside_stops_branch_and_bound():
    with subprocess.Popen(command(ENDLESS, "120"), stdout=subprocess.PIPE, text=True) as child:
        next(line for line in child.stdout if "Solving MIP" in line)
        child.send_signal(signal.SIGINT)
        rest = child.stdout.read()
    assert "Time limit reached" not in rest
    assert rest.splitlines()[-1] == "interrupted"


def test_the_time_limit_stops_branch_and_bound():
    assert run(ENDLESS, "0.2").splitlines()[-1] == "time limit"


def test_casadi_stands_in_for_cyipopt():
    solved, refusal = run(WITHOUT_CYIPOPT).splitlines()
    assert solved.startswith("CasADi")
    assert solved.endswith("solved")
    assert "[ipopt] extra" in refusal


@pytest.mark.skipif(sys.platform != "linux", reason="limits the memory of a process")
def test_ipopt_says_when_its_linear_solver_runs_out_of_memory(ipopt):
    assert "out of memory" in run(NO_MEMORY, ipopt.info.engine.split()[0].lower())
