"""What the benchmarks share: a process for each row of a table, on one thread.

A script's arguments pick the rows that hold all of those words.
"""

import os
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

# The tests' seeded cases serve here too.
sys.path += [str(Path(__file__).parents[1] / "tests" / name) for name in ("", "due", "elastic_due")]


def reference(name):
    """A folder of the reference data, which CONTRIBUTING.md describes."""
    folder = Path(os.environ.get("WARDROP_DATA", ""), name)
    if "WARDROP_DATA" not in os.environ or not folder.is_dir():
        sys.exit(f"This row needs the reference data: set WARDROP_DATA to a folder with {name}.")
    return folder


def peak_megabytes():
    """Of this process, in units of 2^20 bytes."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20


def in_own_process(measure, *arguments, cold=False):
    """A cold process starts with no compiled code."""
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
    os.environ.update(dict.fromkeys(threads, "1"))
    with tempfile.TemporaryDirectory() as cache:
        settings = {"NUMBA_CACHE_DIR": cache} if cold else {}
        with ProcessPoolExecutor(1, get_context("spawn"), _set_environment, (settings,)) as pool:
            return pool.submit(measure, *arguments).result()


def _set_environment(settings):
    os.environ.update(settings)


def chosen(runs):
    return [run for run in runs if set(sys.argv[1:]) <= set(" ".join(map(str, run)).split())]


def print_table(rows):
    """In Markdown, as they come. Each row is a dict from headings to cells."""
    for number, row in enumerate(rows):
        if not number:
            print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)


def main(measure, runs):
    print_table(in_own_process(measure, *run) for run in chosen(runs))
