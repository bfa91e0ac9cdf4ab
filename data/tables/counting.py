"""What a row of counts stands for: a link or a detector, over one interval or several."""

from collections.abc import Iterator

import pandas as pd

from wardrop.data.errors import listing
from wardrop.data.tables.cleaning import instants, interval_kind
from wardrop.data.tables.source import Source


def by_detector(counts: pd.DataFrame) -> pd.Series:
    """The rows that name a detector in place of a link."""
    return counts["link_id"] == ""


def over_several_intervals(counts: pd.DataFrame) -> pd.Series:
    if "last_interval" not in counts or "interval" not in counts or counts.empty:
        return pd.Series(False, counts.index)
    if interval_kind(counts["last_interval"]) != interval_kind(counts["interval"]):
        return pd.Series(True, counts.index)
    return _in_order(counts["last_interval"]) != _in_order(counts["interval"])


def _in_order(intervals: pd.Series) -> pd.Series:
    return intervals if pd.api.types.is_integer_dtype(intervals) else instants(intervals)


def faults_of_spans(counts: pd.DataFrame, source: Source) -> Iterator[str]:
    if "last_interval" not in counts or counts.empty:
        return
    if "interval" not in counts:
        yield f"{source.name} has last_interval but no interval. Add the first interval of each."
        return
    first, last = counts["interval"], counts["last_interval"]
    if interval_kind(first) != interval_kind(last):
        yield (
            f"{source.name}: interval holds {interval_kind(first)}, and last_interval "
            f"{interval_kind(last)}. Write both alike."
        )
    elif len(rows := counts.index[_in_order(last) < _in_order(first)]):
        yield (
            f"{source.at(rows)}: last_interval is before interval. Name the start of the last "
            "interval that the count covers, or leave it empty for a count of one interval."
        )


def faults_of_places(
    counts: pd.DataFrame, detectors: pd.DataFrame | None, source: Source
) -> Iterator[str]:
    """Beside a link, a detector is a mere label, which must not contradict it."""
    named = counts.get("detector_id", pd.Series("", counts.index))
    is_defined = named.isin([] if detectors is None else detectors["detector_id"])
    if len(unknown := named[by_detector(counts) & ~is_defined]):
        yield (
            f"{source.at(unknown.index)}: detector_id {listing(map(repr, unknown.unique()))} is "
            "not in detectors.csv. Correct it, or add a row there, with the columns detector_id "
            "and link_id, for each link that it counts."
        )
    if detectors is None:
        return
    own = pd.MultiIndex.from_frame(detectors[["detector_id", "link_id"]])
    is_own = pd.MultiIndex.from_arrays([named, counts["link_id"]]).isin(own)
    if len(rows := counts.index[~by_detector(counts) & is_defined & ~is_own]):
        yield (
            f"{source.at(rows)}: the link is not one of the detector's in detectors.csv. Leave "
            "link_id empty to count all of the detector's links, or else detector_id."
        )


def faults_of_turns(detectors: pd.DataFrame, links: pd.DataFrame, source: Source) -> Iterator[str]:
    if "next_link_id" not in detectors:
        return
    ends = links.drop_duplicates("link_id").set_index("link_id")
    is_turn = detectors["next_link_id"] != ""
    turns = detectors[is_turn]
    apart = turns["link_id"].map(ends["to_node"]) != turns["next_link_id"].map(ends["from_node"])
    if apart.any():
        yield (
            f"{source.at(turns.index[apart])}: next_link_id does not start where link_id ends, so "
            "this is no turn. Correct it. To count two links, give each a row of its own."
        )
    places = pd.MultiIndex.from_frame(detectors[["detector_id", "link_id"]])
    if len(rows := detectors.index[is_turn & places.isin(places[~is_turn])]):
        yield (
            f"{source.at(rows)}: the detector counts the whole of this link too, so it would "
            "count the turn twice. Delete one of the rows."
        )
