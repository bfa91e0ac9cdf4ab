"""Route swapping, duo and dso on SiouxFalls with a peak, from the reference data."""

import time

import harness

import wardrop as wd
from wardrop.catalogue import problem_class

RUNS = [
    ("due", "siouxfalls-all", "route-swapping", 0.5),
    ("due", "siouxfalls-to-10", "route-swapping", 0.5),
    ("due", "siouxfalls-from-10", "route-swapping", 0.5),
    ("duo", "siouxfalls-to-10", "exact", 0.1),
    ("duo", "siouxfalls-all", "shortest-paths", 0.1),
    ("dso", "siouxfalls-to-10", "exact", 0.5),
    ("dso", "siouxfalls-all", "exact", 2),
]


def measure(name, case, method, step):
    problem = problem_class(name)(wd.read_case(harness.reference(f"dynamic/{case}")))
    started = time.process_time()
    result = problem.solve(method=method, step=step)
    seconds = time.process_time() - started
    figures = result.certificate.residuals | result.figures
    return {
        "Problem": name,
        "Case": case,
        "Method": method,
        "Step": step,
        "Vehicle-minutes": f"{result.objective:,.0f}",
        "Gap": f"{figures['optimality_gap' if name == 'dso' else 'loader_gap']:.1e}",
        "Claim": result.summary["claim"] or "not certified",
        "CPU s": f"{seconds:.1f}",
        "MB": f"{harness.peak_megabytes():,.0f}",
    }


if __name__ == "__main__":
    harness.main(measure, RUNS)
