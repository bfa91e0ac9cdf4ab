"""Files that would exhaust the machine are refused by a process with little memory to spare."""

import io
import json
import subprocess
import sys
import zipfile
from importlib.util import find_spec

import openpyxl
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")

CAPPED = """
import contextlib, json, pathlib, resource, sys
import openpyxl
import wardrop as wd

with contextlib.suppress(ImportError):
    import h5py
read = wd.read_case
used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000,) * 2)
messages = {}
for folder in pathlib.Path(sys.argv[1]).iterdir():
    try:
        read(folder)
    except (wd.InputError, MemoryError) as error:
        messages[folder.name] = repr(error)
print(json.dumps(messages))
"""
SHEET = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
END = "</sheetData></worksheet>"


def workbook(path, *pieces):
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            with new.open(name, "w") as part:
                for piece in pieces if "sheet1" in name else [old.read(name).decode()]:
                    part.write(piece.encode())


def sparse(path):
    with path.open("wb") as file:
        file.truncate(10**10)


def matrix(path, **layout):
    import h5py

    with h5py.File(path, "w") as file:
        file.create_dataset("data/trips", dtype="f8", **layout)


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
HOSTILE = {
    "long.csv": (sparse, "10,000,000,000 bytes"),
    "long_trips.tntp": (sparse, "10,000,000,000 bytes"),
    "cells.csv": (lambda path: path.write_text("1,1,1\n" * 9_000_000), "27,000,000 cells"),
    "wide.csv": (lambda path: path.write_text("1," * 5_000_000), "columns"),
    "ragged.csv": (lambda path: path.write_text("a," * 50_000 + "a\n" * 50_000), "cells"),
    "bomb.xlsx": (
        lambda path: workbook(path, SHEET, "<row>", *["<c/>" * 10**6] * 15, "</row>", END),
        "bytes when unpacked",
    ),
    "far.xlsx": (
        lambda path: workbook(path, SHEET, '<row r="999999999"><c><v>1</v></c></row>', END),
        "rows or more",
    ),
    "entities.xlsx": (
        lambda path: workbook(path, f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]>{SHEET}&e10;{END}'),
        "cannot be read as an xlsx workbook",
    ),
    "huge.omx": (lambda path: matrix(path, shape=(10**6,) * 2, chunks=(9, 9)), "cells in one"),
    "chunk.omx": (
        lambda path: matrix(path, shape=(3, 3), maxshape=(None, None), chunks=(20_000,) * 2),
        "cells in one matrix",
    ),
    "full.omx": (lambda path: matrix(path, shape=(4000,) * 2, fillvalue=1), "pairs with trips"),
}
WRITABLE = [name for name in HOSTILE if find_spec("h5py") or not name.endswith(".omx")]


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    root = tmp_path_factory.mktemp("hostile")
    for name in WRITABLE:
        write = HOSTILE[name][0]
        (root / name).mkdir()
        ending = name.partition(".")[2]
        write(root / name / (name if ending == "tntp" else f"trips.{ending}"))
    command = [sys.executable, "-c", CAPPED, root]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


@pytest.mark.parametrize("name", HOSTILE)
def test_a_file_past_a_limit_is_refused(messages, name):
    if name not in WRITABLE:
        pytest.skip("OMX files need h5py")
    assert messages[name].startswith("InputError")
    assert HOSTILE[name][1] in messages[name]
