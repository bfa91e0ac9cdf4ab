"""Every table, saved as people save it, gives the clean case or a message that names the cause."""

import io
import unicodedata
from dataclasses import replace
from datetime import datetime, time

import openpyxl
import pytest

from wardrop.data.tables.schema import TABLES

# As the rows should come out: text for ids, and numbers for the rest.
ROWS = {
    "links": (
        "link_id from_node to_node free_flow_time capacity",
        [["007", "NA", "Köln", 1.5, 1800], ["1.0", "Köln", "3", 7, 900]],
    ),
    "nodes": ("node_id x y", [["NA", -1.5, 2], ["Köln", 0, 4]]),
    "trips": ("origin destination trips", [["NA", "3", 10.5], ["Köln", "3", 4]]),
    "demand": ("origin destination start end trips", [["NA", "3", -5, 7.5, 60]] * 2),
    "departure_profile": ("start end share", [[0, 10, 0.25], [10, 20, 0.75]]),
    "inflows": ("interval origin count", [[0, "NA", 12.5], [1, "NA", 3]]),
    "detectors": ("detector_id link_id", [["01", "007"], ["01", "1.0"]]),
    "counts": ("interval link_id count", [[0, "007", 12.5], [0, "1.0", 3]]),
    "exits": ("interval destination count", [[0, "3", 2.5], [1, "3", 3]]),
    "speeds": ("interval link_id speed", [[0, "007", 52.5], [1, "007", 30]]),
    "travel_times": ("interval link_id travel_time", [[0, "007", 2.5], [1, "1.0", 8]]),
    "probes": ("route count", [["007 1.0", 2.5], ["007", 1]]),
    "observations": (
        "day period link_id count travel_time",
        [["01", "am", "007", 900, 2.5], ["02", "am", "1.0", 10, 8]],
    ),
    "true_od": ("interval origin destination flow", [[0, "NA", "3", 2.5], [1, "NA", "3", 0]]),
}


def text(header, rows, delimiter=",", point="."):
    cells = [[c if isinstance(c, str) else str(c).replace(".", point) for c in r] for r in rows]
    return "".join(delimiter.join(row) + "\n" for row in [header, *cells])


def workbook(*rows, **sheets):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for title, others in sheets.items():
        sheet = book.create_sheet(title)
        for row in others:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    "plain.csv": text,
    "UTF-32.csv": lambda *table: text(*table).encode("utf-32"),
    "UTF-16 with no mark.csv": lambda *table: text(*table).encode("utf-16-le"),
    "Windows.csv": lambda *table: text(*table).encode("cp1252"),
    "macOS accents.csv": lambda *table: unicodedata.normalize("NFD", text(*table)),
    "decimal commas.csv": lambda *table: "sep=;\n" + text(*table, ";", ","),
    "Unicode text.txt": lambda *table: text(*table, "\t", ",").encode("utf-16"),
    "title.csv": lambda *table: '"Survey, 2026\nInterval,15,minutes,,,,\n\n' + text(*table),
    "camel case.tsv": lambda header, rows: text(
        [name.title().replace("_", "") for name in header], rows, "\t"
    ),
    "workbook.xlsx": lambda header, rows: workbook(header, *rows),
    "later sheet, with a margin.xlsx": lambda header, rows: workbook(
        ["Read me"], Data=[["Title"], [], *([None, *row] for row in [header, *rows])]
    ),
}


def test_every_table_has_a_sample():
    assert ROWS.keys() == TABLES.keys()


@pytest.mark.parametrize("form", FORMS)
def test_every_table_reads_alike_in_every_form(read, form):
    ending = form.rpartition(".")[2]
    files = {f"{name}.{ending}": FORMS[form](h.split(), rows) for name, (h, rows) in ROWS.items()}
    case = replace(read(files, links=None))
    for name, (header, rows) in ROWS.items():
        assert getattr(case, name)[header.split()].to_numpy().tolist() == rows


def test_the_schedule_is_passed_on(read):
    assert read({"case.toml": "[schedule]\ntheta = 0.5"}).schedule == {"theta": 0.5}


def named(node, encoding):
    return f"link_id,from_node,to_node,free_flow_time,capacity\na,{node},2,5,9\n".encode(encoding)


@pytest.mark.parametrize(
    ("encoding", "nodes"),
    [
        ("cp1252", ["Straße", "Münster", "O\u2019Brien", "Élysée", "A\u2013B", "São João"]),
        ("cp932", ["東京", "北", "渋谷IC", "A駅", "しんじゅく", "国道１号", "表参道"]),
    ],
)
def test_a_code_page_is_recognised_and_named(read, encoding, nodes):
    for node in nodes:
        case = read(links=named(node, encoding))
        assert case.links["from_node"][0] == node
        assert f"({encoding})" in case._warnings[0]


@pytest.mark.parametrize(("encoding", "node"), [("cp1251", "Москва"), ("gbk", "北京西站")])
def test_another_code_page_must_be_named(read, refusal, encoding, node):
    assert "name its code page in case.toml" in refusal(links=named(node, encoding))
    case = read({"case.toml": f"encoding = '{encoding}'"}, links=named(node, encoding))
    assert (case.links["from_node"][0], case._warnings) == (node, ())


@pytest.mark.parametrize(
    ("rows", "counts"),
    [
        ("a;1.200\nb;0,5", [1200, 0.5]),
        ("a;1.234,5\nb;1\xa0200", [1234.5, 1200]),
        ("a;1,875\nb;2", [1.875, 2]),
        ("a;1.875\nb;2.5", [1.875, 2.5]),
        ('a,"1,200"\nb,0.5', [1200, 0.5]),
        ('a,"1,200"\nb,"0,5"', [1.2, 0.5]),
        ("a,1'200\nb,1.200", [1200, 1.2]),
        ('a,"1,200"\nb,5', None),
        ("a\t1,200\nb\t5", None),
        ("a;1,200\nb;0.5", None),
        ("a;1.200\nb;30.5", None),
    ],
)
def test_a_number_goes_by_the_decimal_mark_of_its_table(read, refusal, rows, counts):
    table = f"link_id{rows[1]}count\n{rows}"
    if counts:
        assert read(counts=table).counts["count"].tolist() == counts
    else:
        assert "which has two readings. Write 1.2000 or 1200" in refusal(counts=table)


@pytest.mark.parametrize(
    ("cells", "is_doubted"),
    [
        (("1.200", "950"), True),
        (("1.024", "950"), True),
        (("1.200", "35"), True),
        (("1.200", "3"), False),
        (("1.125", "35"), False),
        (("0.125", "950"), False),
        (("1.200", "1950"), False),
        (("1.200", "950.000"), False),
    ],
)
def test_a_point_among_tabs_is_decimal_with_a_warning_at_signs_of_grouping(read, cells, is_doubted):
    case = read(counts="link_id\tcount\na\t{}\nb\t{}".format(*cells))
    assert case.counts["count"].tolist() == [float(cell) for cell in cells]
    assert ["do not group" in warning for warning in case._warnings] == [True] * is_doubted


@pytest.mark.parametrize(
    "grid",
    [
        "interval,a,b\n2026-03-01 07:00,1,2\n2026-03-01 07:15,3,",
        "Date;Time;a;b;Remark\n01.03.2026;7:00;1;2;rain\n01.03.2026;7:15;3;;",
        "link_id,2026-03-01 07:00,2026-03-01 07:15\na,1,3\nb,2,",
        "Timestamp,link_id,count\n"
        "2026-03-01 07:00,a,1\n2026-03-01 07:00,b,2\n2026-03-01 07:15,a,3\n2026-03-01 07:15,b,",
    ],
)
def test_counts_with_a_column_for_each_detector_or_interval(read, grid):
    counts = read(counts=grid).counts.sort_values(["interval", "link_id"]).fillna(-1)
    assert counts[["interval", "link_id", "count"]].to_numpy().tolist() == [
        ["2026-03-01 07:00", "a", 1],
        ["2026-03-01 07:00", "b", 2],
        ["2026-03-01 07:15", "a", 3],
        ["2026-03-01 07:15", "b", -1],
    ]


def test_the_date_of_a_static_count_is_no_interval(read):
    assert "interval" not in read(counts="link_id,count,date\na,1,1/2/26\nb,2,3/4/26").counts


@pytest.mark.parametrize(
    "matrix",
    [
        "origin,1,2,3\n1,0,5,7.5\n2,,-,9\n3,0,0,0",
        "Trips, morning\nFrom \\ To;3;2\n2;9;0\n1;7,5;5",
        "destination\\origin,1,2\n2,5,0\n3,7.5,9",
        "Origin → / Destination ↓,1,2\n2,5,0\n3,7.5,9",
        *(
            f"{top}\n1,5,7.5\n2,0,9"
            for top in (
                *("To →,2,3", "Destination → / Origin ↓,2,3", "↓ From / To →,2,3", "From → To,2,3"),
                *("Destination,2,3\nOrigin,,", ",Destination,\nFrom,2,3"),
            )
        ),
    ],
)
def test_trips_as_a_matrix(read, matrix):
    trips = read(trips=matrix).trips[["origin", "destination", "trips"]]
    assert sorted(trips.to_numpy().tolist()) == [["1", "2", 5], ["1", "3", 7.5], ["2", "3", 9]]


def test_a_zone_may_be_called_d(read):
    links = "link_id,from_node,to_node,free_flow_time,capacity\na,O,D,5,9"
    case = read(links=links, trips="origin,D\nO,5", exits="interval,D\n0,4")
    assert (case.trips["destination"][0], case.exits["destination"][0]) == ("D", "D")


def test_a_symmetric_matrix_needs_no_direction(read):
    assert read(trips=",1,2\n1,0,5\n2,5,0").trips["trips"].tolist() == [5, 5]


@pytest.mark.parametrize(
    ("name", "table", "cause"),
    [
        ("trips", ",1,2\n1,0,5\n2,6,0", "does not say its direction"),
        *(
            ("trips", f"{top_left},1,2\n1,0,5\n2,6,0", "does not say its direction")
            for top_left in ("To/From", '"From\nTo"', "From →", "Destination → / Origin")
        ),
        ("trips", "zone;1;2\n1;0;5,5\n2;6,5;0", "does not say its direction"),
        ("trips", "0,5\n6,0", "Put the zones' ids in the first row and column"),
        ("trips", "from,to,volume\n1,2,5", "no column named origin, destination, trips"),
        ("trips", "origin,2,3\n1,5,0\n2,0,-4", "trips.csv, row 3: trips is '-4'"),
        ("trips", "origin,2,Total\n1,5,5", "Delete a row or column of totals"),
        ("counts", "interval,a,B\n0,1,2", "one column for each link_id: link_id 'B' is not a link"),
        ("counts", "interval,a,a\n0,1,2", "link_id a occurs more than once"),
        ("counts", "link_id,volume\na,1", "no column named count"),
    ],
)
def test_an_unclear_grid_is_refused(refusal, name, table, cause):
    assert cause in refusal(**{name: table})


def test_rows_above_the_header_are_not_dropped_in_silence(read):
    (warning,) = read(counts="0,a,5\ninterval,link_id,count\n0,b,6")._warnings
    assert "counts.csv, row 1: not read, as the header is row 2" in warning


def test_a_workbook_gives_what_its_cells_show(read):
    header = ["date", "time", "link_id", "count"]
    late = time(7, 14, 59, 999_000)
    rows = [[datetime(2026, 3, 1), moment, 7, 1.875] for moment in (time(7), late)]
    book = openpyxl.load_workbook(io.BytesIO(workbook(header, *rows)))
    book.active["C2"].number_format = book.active["C3"].number_format = "000"
    book.save(buffer := io.BytesIO())
    links = "link_id,from_node,to_node,free_flow_time,capacity\n007,1,2,5,9"
    counts = read({"counts.xlsx": buffer.getvalue()}, links=links).counts
    assert counts[["interval", "link_id", "count"]].to_numpy().tolist() == [
        ["2026-03-01 07:00", "007", 1.875],
        ["2026-03-01 07:15", "007", 1.875],
    ]


def test_a_format_with_decimals_spells_an_id_and_leaves_a_number_alone(read):
    header = ["link_id", "from_node", "to_node", "free_flow_time", "capacity"]
    book = openpyxl.load_workbook(io.BytesIO(workbook(header, [1, 1.1, 1.25, 2, "900,5"])))
    for cell, shown in zip(book.active[2], ("0.0", "0.00", "0.0", "0.000"), strict=False):
        cell.number_format = shown
    book.save(buffer := io.BytesIO())
    links = read({"links.xlsx": buffer.getvalue()}, links=None).links
    assert links.loc[0, header].tolist() == ["1.0", "1.10", "1.25", 2, 900.5]


def test_a_column_of_a_grid_with_no_header_is_not_dropped_in_silence(read):
    (warning,) = read(
        {"counts.xlsx": workbook(["interval", "a"], [0, 5, 6], [1, 5, "wet"])}
    )._warnings
    assert "row 2: the numbers to the right of the last header" in warning


COUNT = [["link_id", "count"], ["a", 1]]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"counts.xlsx": workbook(*COUNT, Tuesday=COUNT)}, "'Sheet', 'Tuesday' could each be"),
        ({"counts.xlsx": workbook(*COUNT, ["b", "=B2*2"])}, "B3 has never been calculated"),
        ({"counts.xlsx": workbook(["Title"], [], *COUNT, ["b", -1])}, "xlsx, row 5: count is '-1'"),
        ({"counts.xlsx": workbook()}, "counts.xlsx is empty"),
        ({"counts.xlsx": b"link_id,count"}, "cannot be read as an xlsx workbook"),
        ({"counts.csv": workbook(*COUNT)}, "is a workbook or an archive"),
        ({"counts.xlsx": workbook(*COUNT), "counts.csv": "link_id,count"}, "both give the counts"),
        ({"trips.xlsx": workbook(["  To\nFrom", 1, 2], [1, 0, 4], [2, 5, 0])}, "its direction"),
        ({"case.toml": "encoding = 'hex'"}, "encoding is 'hex'. Write a code page"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unclear_file_is_refused(refusal, files, cause):
    assert cause in refusal(files)
