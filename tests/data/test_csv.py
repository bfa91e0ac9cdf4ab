"""Cases as folders of CSV files."""

from dataclasses import replace

import numpy as np
import pytest

from wardrop.data.errors import InputError
from wardrop.data.files.folder import read_case, write_case

HEADER = "link_id,from_node,to_node,free_flow_time,capacity"
PLAIN = f"{HEADER}\nä,Main St,2,1.5,1800\nb,2,3,7,900\n"
COUNTS = "interval,link_id,count\n"


def test_defaults_fill_absent_columns_and_empty_cells(read):
    case = read(links=f"{HEADER},b\na,1,2,5,1800,\nb,2,3,7,900,0\n", nodes="node_id\n1\n")
    assert case.links["b"].tolist() == [0.15, 0]
    assert case.links.loc[0, ["power", "toll", "detector_position"]].tolist() == [4, 0, 0]
    assert case.links["length"].isna().all()
    assert case.nodes["through"].tolist() == [True]
    assert (case.interval_minutes, case.toll_factor, case._warnings) == (None, 0, ())


def test_ids_are_labels(read):
    ids = ["007", "7", "NA", "1.0", "1", "1e3", "nan", "None", "True"]
    links = read(links=HEADER + "".join(f"\n{i},{i},z,1,1" for i in ids)).links
    assert links["link_id"].tolist() == links["from_node"].tolist() == ids


@pytest.mark.parametrize("missing", ["", " ", "NA", "n/a", "NaN", "null"])
def test_a_missing_count_is_unknown(read, missing):
    counts = read(counts=f"{COUNTS}0,a,{missing}\n0,b,0\n").counts
    np.testing.assert_array_equal(counts["count"], [np.nan, 0])


def test_other_columns_are_kept(read):
    assert read(links=f'{HEADER},street\na,1,2,5,9,"High, St"').links["street"][0] == "High, St"


def test_a_remark_may_have_several_lines(read):
    remark = "Wet, dark,\ncold, windy, late"
    assert read(counts=f'link_id,count,remark\na,5,"{remark}"').counts["remark"][0] == remark


SPELLINGS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "semicolons": PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "padding": PLAIN.replace(",", " , "),
    "no-break space": PLAIN.replace(" ", "\xa0"),
    "zero-width space": PLAIN.replace("St", "St\u200b"),
    "blank rows": "\n" + PLAIN.replace("\n", "\n,,,,\n\n"),
    "trailing commas": PLAIN.replace("\n", ",,\n"),
    "trailing commas below the header": PLAIN.replace("00\n", "00,\n"),
    "headers in words": PLAIN.replace(HEADER, "Link ID,From Node,To Node,Free-flow time,CAPACITY"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_read_alike(read, text):
    assert read(links=text).links[HEADER.split(",")].to_numpy().tolist() == [
        ["ä", "Main St", "2", 1.5, 1800],
        ["b", "2", "3", 7, 900],
    ]


@pytest.mark.parametrize(
    ("row", "fault", "mend"),
    [
        ("c,3,4,fast,9", "free_flow_time is 'fast'", "Write a plain number"),
        ("c,3,4,5,900 vph", "capacity is '900 vph'", "no unit or other text"),
        ("c,3,4,-1,9", "free_flow_time is '-1'", "Make it 0 or more"),
        ("c,3,4,,9", "free_flow_time is empty", "Fill in a number"),
        ("c,3,4,5,inf", "capacity is 'inf'", "set b to 0"),
        ("c,3,4,5,0", "capacity is 0", "Give a capacity"),
        ("c,,4,5,9", "from_node is empty", "Fill it in"),
        ("c,3,4,5", "the number of cells is 4, but 5", "as many cells"),
        ("c,3,4,5,1,800", "the number of cells is 6, but 5", "quotation marks"),
        ("c,3,4,5,1,", "the number of cells is 6, but 5", "quotation marks"),
        ('"c,3,4,5,9', "not valid CSV", "quotation marks"),
        ('"c,3,4,5,9\nd",4,5,5,9', "a quotation mark opens here and closes in row 6", "stray"),
        ('"c\nd",4,5,5,9', r"link_id is 'c\nd'", "quotation marks"),
        ("c\0,3,4,5,9", "not UTF-8", "Save the file as UTF-8"),
    ],
)
def test_a_bad_link_is_named_by_its_line(refusal, row, fault, mend):
    message = refusal(links=f"{PLAIN}\n{row}\n")
    assert f"links.csv, row 5: {fault}" in message
    assert mend in message


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("links", "", "links.csv is empty"),
        ("links", HEADER, "links.csv has no rows"),
        ("links", None, "holds no network"),
        ("links", PLAIN.replace("ä", "Москва").encode("cp1251"), "links.csv, row 2: not UTF-8"),
        ("links", PLAIN.replace("capacity", "cap"), "links.csv: no column named capacity"),
        ("links", f"{HEADER},b,B\na,1,2,5,9,0,0", "the column b occurs twice"),
        ("links", f"My links\n\n{PLAIN}c,3,4,x,9", "row 6: free_flow_time is 'x'"),
        ("links", f"{PLAIN}b,3,4,5,9", "rows 3, 4: link_id b occurs more than once"),
        ("links", f"{HEADER},detector_position\na,1,2,5,9,50", "'50'. Make it 1 or less"),
        ("nodes", "node_id,through\n1,maybe", "row 2: through is 'maybe'. Write true or false"),
        ("trips", "origin,destination,trips\n1,03,5", "row 2: destination '03' is not a node"),
        ("trips", "origin,destination,trips\n1,3,", "trips.csv, row 2: trips is empty"),
        ("counts", f"{COUNTS}0,c,1", "counts.csv, row 2: link_id 'c' is not a link"),
        ("counts", f"{COUNTS}0,a,-1", "or leave it empty if it is unknown"),
        ("counts", f"{COUNTS}0,a,1\n1,a,1\n1.5,a,1", "row 4: interval is '1.5'"),
        ("counts", f"{COUNTS}01/03/2026 07:15,a,1", "day and month is ambiguous"),
        ("counts", f"{COUNTS}2026-03-01 07:15,a,1\n2026-03-01T07:15:00,a,2", "more than once"),
        ("counts", f"{COUNTS}2026-03-01 07:15+01:00,a,1\n2026-03-01 07:30,a,2", "UTC offset"),
        ("observations", "day,link_id,flow\n1,a,5", "no column named count or travel_time"),
        ("links", f'{HEADER},name\na,1,2,5,9,"\nb,2,3,5,9,"', "row 2: a quotation mark opens"),
        ("counts", 'link_id,name,count\na,"Main,5\nb,12",6', "row 2: a quotation mark opens"),
        ("links", f"{HEADER};b\na;1;2;5;1.800;0.15\nb;2;3;5;900;0.15".replace(",", ";"), "two rea"),
        ("links", PLAIN.replace("ä", "ｼﾝｼﾞｭｸ").encode("cp932"), '"cp932" for Japanese'),
        ("counts", "link_id;count\na;1.200\nb;15", "row 2: count is '1.200', which has two"),
    ],
)
def test_a_bad_table_is_refused(refusal, name, text, expected):
    assert expected in refusal(**{name: text})


@pytest.mark.parametrize("rows", ["a;1.2340", "a;1.234\nb;0.5"])
def test_a_clear_decimal_point_among_semicolons_survives_a_second_check(read, rows):
    assert replace(read(counts=f"link_id;count\n{rows}")).counts["count"][0] == 1.234


def test_faults_in_several_files_come_together(refusal):
    message = refusal(links=f"{HEADER}\na,1,2,x,9", counts=f"{COUNTS}0,a,y")
    assert "links.csv, row 2" in message
    assert "counts.csv, row 2" in message


def test_many_faults_make_a_short_message(refusal):
    assert "rows 2-101: count is" in refusal(counts=COUNTS + "0,a,x\n" * 100)
    message = refusal(counts=COUNTS + "".join(f"{i},a,1\n" for i in range(100)) * 2)
    assert len(message.splitlines()) == 8
    assert message.endswith("93 more.")


@pytest.mark.parametrize(
    ("written", "kept"),
    [
        (["-1", "2.0"], [-1, 2]),
        (["2026-03-01", "2026-03-01T07:30"], None),
        (["2026-10-25 02:30+02:00", "2026-10-25 02:30+01:00"], None),
    ],
)
def test_intervals_are_integers_or_keep_their_spelling(read, written, kept):
    counts = read(counts=COUNTS + "".join(f"{interval},a,1\n" for interval in written)).counts
    assert counts["interval"].tolist() == (kept or written)


def test_a_utc_offset_in_one_table_only_is_refused(refusal):
    inflows = "interval,origin,count\n2026-03-01T07:00+01:00,1,1"
    message = refusal(counts=f"{COUNTS}2026-03-01 07:00,a,1", inflows=inflows)
    assert "timestamps with a UTC offset in" in message


def test_tables_share_one_kind_of_interval(refusal):
    message = refusal(counts=f"{COUNTS}0,a,1", inflows="interval,origin,count\n2026-03-01,1,1")
    assert "counts.csv and timestamps in" in message


def test_settings_are_read(read):
    case = read({"case.toml": "interval_minutes = 5\ntoll_factor = 0.02"})
    assert (case.interval_minutes, case.toll_factor, case.distance_factor) == (5, 0.02, 0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("interval_minutes: 5", "line 1"),
        ("interval_minute = 5", "Did you mean 'interval_minutes'?"),
        ("interval_minutes = 0", "Make it a number above 0"),
        ("toll_factor = '1'", "Make it a number of 0 or more"),
        ("toll_factor = true", "Make it a number of 0 or more"),
        ("[schedule]\ntheta = 1\ntoll_factor = 1", "toll_factor stands below [schedule]"),
        ("toll_factor = nan", "Make it a number of 0 or more"),
    ],
)
def test_bad_settings_are_refused(refusal, text, expected):
    message = refusal({"case.toml": text})
    assert "case.toml: " in message
    assert expected in message


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("count.csv", "", "Did you mean 'counts.csv'?"),
        ("exits.xls", "", "Did you mean 'exits.csv'?"),
        ("trips.csv.txt", "", "Did you mean 'trips.csv'?"),
        ("matrix.csv", "", "matrix.csv was not read"),
        ("town_node.tntp", "", "town_node.tntp was not read"),
        ("case.toml", "[costs]\ntoll_factor = 1", "'costs' is not used"),
        ("links.csv", f"{HEADER},powr\na,1,2,5,9,2", "'powr' is not used. Did you mean 'power'?"),
        ("links.csv", f"{HEADER},alpha\na,1,2,5,9,2", "Did you mean 'b'?"),
        ("links.csv", f"{HEADER},Length (km)\na,1,2,5,9,2", "Did you mean 'length'?"),
        ("links.csv", f"{HEADER}\na,1,2,0,0", "row 2: capacity and free_flow_time are both 0"),
        ("links.csv", f"{HEADER},BPR_beta\na,1,2,5,9,2", "Did you mean 'power'?"),
        (
            "links.csv",
            f"{HEADER},directed\na,1,2,5,9,false\nb,2,1,5,9,false\nc,2,3,5,9,FALSE",
            "row 4: the column 'directed' is not used",
        ),
        ("observations.csv", "day,link_id,volume,travel_time,sky\n1,a,9,5,wet", "holds the count,"),
        ("nodes.csv", "node_id,through\n02,false", "row 2: no link touches '02'"),
    ],
)
def test_what_has_no_effect_is_warned_of_once(read, name, text, expected):
    (warning,) = replace(read({name: text}))._warnings
    assert expected in warning


def test_notes_and_results_draw_no_warning(read):
    others = dict.fromkeys(["README.md", "link_flows.csv", "a_flow.tntp", "._links.csv"], "")
    assert read(others)._warnings == ()


def test_file_names_may_be_in_any_case(read):
    assert len(read({"Links.CSV": PLAIN}, links=None).links) == 2


@pytest.mark.parametrize(("name", "state"), [("none", "does not exist"), ("file", "is a file")])
def test_a_case_is_a_folder(tmp_path, name, state):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=f"{state}. Name the folder"):
        read_case(tmp_path / name)


@pytest.mark.parametrize(
    ("target", "expected"),
    [(".", "is in use"), ("links.csv", "is in use"), ("links.csv/new", "cannot be written")],
)
def test_writing_never_overwrites(read, tmp_path, target, expected):
    case = read(links=PLAIN)
    with pytest.raises(InputError, match=expected):
        write_case(case, tmp_path / target)
    assert (tmp_path / "links.csv").read_text(encoding="utf-8") == PLAIN
