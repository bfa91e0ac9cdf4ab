"""Only files that Wardrop wrote, and nobody has edited, are ever replaced or removed."""

import json

import pytest

from support import table
from wardrop.output.folder import summary_header, write_output


def write(folder, flow=1.0, pages=("report.html",)):
    summary, flows = summary_header("ue", "town", True, ""), table("link_id flow", ("a", flow))
    return write_output(folder, summary, {"link_flows": flows}, dict.fromkeys(pages, b"page"))


@pytest.mark.parametrize("name", ["link_flows.csv", "report.html", "summary.json"])
@pytest.mark.parametrize("after_a_run", [False, True])
def test_a_users_file_is_kept_and_named(tmp_path, caplog, name, after_a_run):
    if after_a_run:
        write(tmp_path)
    (tmp_path / name).write_text("mine")
    assert [write(tmp_path, flow) for flow in (2.0, 3.0)] == [tmp_path / "solve"] * 2
    assert (tmp_path / name).read_text() == "mine"
    assert "a,3.0" in (tmp_path / "solve/link_flows.csv").read_text()
    assert name in caplog.text


def test_an_edited_file_is_not_tidied_away(tmp_path):
    write(tmp_path, pages=("report.html", "map.html"))
    (tmp_path / "map.html").write_text("mine")
    assert write(tmp_path, pages=()) == tmp_path
    assert {path.name for path in tmp_path.glob("*.html")} == {"map.html"}


def test_a_folder_with_no_checksums_is_replaced_as_far_as_it_lists_its_files(tmp_path):
    summary = json.loads((write(tmp_path, pages=()) / "summary.json").read_text())
    del summary["sha256"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    (tmp_path / "report.html").write_text("mine")
    assert write(tmp_path) == tmp_path / "solve"
    assert write(tmp_path, 2.0, pages=()) == tmp_path
