"""Link counts from the measurement.csv of Path4GMNS."""

from pathlib import Path

import pandas as pd

from wardrop.data.errors import collecting
from wardrop.data.files.contents import Contents
from wardrop.data.files.tables import read_table, text_column
from wardrop.data.tables.cleaning import clean_table
from wardrop.data.tables.schema import Column, Table

_ENDS = ["from_node_id", "to_node_id"]
_COUNTS = tuple(
    Column(name, "number", optional=True, if_empty=float("nan")) for name in ("count", "count1")
)
_HEADER = Table((Column("measurement_type"), *map(Column, _ENDS), *_COUNTS), ())
_LINK_ROWS = Table((*map(Column, _ENDS), *_COUNTS), (), one_of=("count", "count1"))


def read_counts(path: Path, into: Contents) -> None:
    """What cannot be used draws a warning and no fault, as an assignment does not need the file."""
    faults: list[str] = []
    with collecting(faults):
        written, source = read_table(
            path, _HEADER, Contents(choices=into.choices, faults=faults, warnings=into.warnings)
        )
        is_link = text_column(written, "measurement_type").str.lower().str.startswith("link")
        is_bound = text_column(written, "upper_bound_flag").str.match("true|1", case=False)
        rows = clean_table(written[is_link & ~is_bound], _LINK_ROWS, source)
    if faults:
        into.warnings += [f"{fault} Until then the file is not read." for fault in faults]
        return
    links = into.tables["links"].drop_duplicates(["from_node", "to_node"], keep=False)
    link_of = links.set_index(["from_node", "to_node"])["link_id"]
    # The zones' rows leave these columns empty, so node 1 is often written as 1.0.
    ends, nodes = rows[_ENDS], {*links["from_node"], *links["to_node"]}
    ends = ends.where(ends.isin(nodes), ends.replace(r"(?<=[0-9])\.0$", "", regex=True))
    ids = link_of.reindex(pd.MultiIndex.from_frame(ends)).set_axis(rows.index)
    is_repeated = ids.notna() & ids.duplicated(keep=False)
    left_out = {
        "only counts on a link are read, and no upper bounds": written.index.difference(rows.index),
        "no link, or more than one, joins these nodes": rows.index[ids.isna()],
        "the link is counted more than once": rows.index[is_repeated],
    }
    into.warnings += [
        f"{source.at(lost)}: not used, as {reason}. To choose the counts, write counts.csv."
        for reason, lost in left_out.items()
        if len(lost)
    ]
    counts = pd.DataFrame({"link_id": ids, "count": rows["count"].fillna(rows["count1"])})
    if len(counts := counts[ids.notna() & ~is_repeated]):
        into.add("counts", counts, source)
