"""Route swapping, duo and dso on Sioux Falls with a peak. Set WARDROP_DATA to the reference data.

Each row runs in a process of its own, so that its peak memory is its own. Arguments pick the rows
that hold all of those words.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

from memory import peak_mebibytes

PROBLEMS = {
    "due": "DynamicUserEquilibrium",
    "duo": "DynamicUserOptimum",
    "dso": "DynamicSystemOptimum",
}
ROWS = [
    ("due", "siouxfalls-all", "route-swapping", "0.5"),
    ("due", "siouxfalls-to-10", "route-swapping", "0.5"),
    ("due", "siouxfalls-from-10", "route-swapping", "0.5"),
    ("duo", "siouxfalls-to-10", "exact", "0.1"),
    ("duo", "siouxfalls-all", "shortest-paths", "0.1"),
    ("dso", "siouxfalls-to-10", "exact", "0.5"),
    ("dso", "siouxfalls-all", "exact", "2"),
]


def measure(name: str, case: str, method: str, step: str) -> None:
    import wardrop as wd

    folder = Path(os.environ["WARDROP_DATA"], "dynamic", case)
    problem = getattr(wd, PROBLEMS[name])(wd.read_case(folder))
    started = time.process_time()
    result = problem.solve(method=method, step=float(step))
    seconds = time.process_time() - started
    figures = result.certificate.residuals | result.figures
    gap = figures["optimality_gap" if name == "dso" else "loader_gap"]
    megabytes = peak_mebibytes()
    print(
        f"| {name} | {case} | {method} | {step} | {result.objective:,.0f} | {gap:.1e} | "
        f"{result.summary['claim'] or 'not certified'} | {seconds:.1f} | {megabytes:.0f} |"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--row"]:
        measure(*sys.argv[2:])
    else:
        print(
            "| Problem | Case | Method | Step | Vehicle-minutes | Gap | Claim | CPU s | Peak MB |"
        )
        print("|---" * 9 + "|", flush=True)
        for row in ROWS:
            if set(sys.argv[1:]) <= set(row):
                subprocess.run([sys.executable, __file__, "--row", *row], check=True)
