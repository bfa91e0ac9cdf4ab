"""Time and memory of `dynamic-od`."""

import time
from dataclasses import replace

import harness
import numpy as np
from dynamic_od_accuracy import PAIR, tidal

import wardrop as wd


def sioux_falls():
    case = wd.simulate(
        wd.example("SiouxFalls"), intervals=14, scale=0.5, profile="flat", stagger=0.3, exits=False
    )
    return replace(case, trips=case.true_od[PAIR].drop_duplicates().assign(trips=1))


CASES = {
    "junction, a day": lambda: tidal(0, 96),
    "junction, ten days": lambda: tidal(0, 960),
    "ladder": lambda: wd.example("ladder"),
    "SiouxFalls": sioux_falls,
}


def measure(name):
    problem = wd.DynamicOD(CASES[name]())
    started = time.process_time()
    result = problem.solve()
    seconds, history = time.process_time() - started, result.history
    # The history is in wall time. The window is full, and so slowest, in the last third.
    each = np.diff(history["seconds"], prepend=0)
    late = each[-len(each) // 3 :].mean() * seconds / each.sum()
    return {
        "Case": name,
        "Intervals": len(history),
        "CPU seconds": f"{seconds:.1f}",
        "ms an interval": f"{1000 * late:,.0f}",
        "Peak MB": f"{harness.peak_megabytes():,.0f}",
        "Certified": result.certified,
    }


if __name__ == "__main__":
    harness.main(measure, [(name,) for name in CASES])
