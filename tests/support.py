"""Cases and helpers that several test files share."""

import os
from pathlib import Path

import pandas as pd
import pytest

LINKS = "link_id from_node to_node free_flow_time capacity"
DEMAND = "origin destination start end trips"
KNOWN_OBJECTIVES = {
    "SiouxFalls": 4_231_335.28710744,
    "Anaheim": 1_286_032.17109603,
    "Barcelona": 1_265_654.92203176,
    "Winnipeg": 827_911.494629963,
    "Chicago-Sketch": 17_313_018.7387477,
}


def reference(name):
    """A folder of the reference data. The test is skipped where there is none."""
    folder = Path(os.environ.get("WARDROP_DATA", ""), name)
    if "WARDROP_DATA" not in os.environ or not folder.is_dir():
        pytest.skip(f"needs the reference data: set WARDROP_DATA to a folder that holds {name}")
    return folder


def table(header, *rows):
    return pd.DataFrame(list(rows), columns=header.split())


def failures(certificate):
    """Where each failed check is worst, by its name. It also takes a list of checks."""
    checks = getattr(certificate, "checks", certificate)
    return {check.name: check.worst for check in checks if not check.passed}


def failed(certificate):
    return set(failures(certificate))
