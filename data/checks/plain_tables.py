"""For whatever takes one number for a pair's trips, and a count for one link in one interval."""

from collections.abc import Iterator

from wardrop.data.case import Case, source_of, where
from wardrop.data.checks.diagnostic import Diagnostic
from wardrop.data.tables.counting import by_detector, over_several_intervals

_OTHERS = "or estimate the trips with static-od, or dynamic-od's formulation whole-period"


def beyond_plain_tables(case: Case) -> Iterator[Diagnostic]:
    """What would be misread is a fault, and what would only go unused is a warning."""
    if (trips := case.trips) is not None and "interval" in trips:
        if len(rows := trips.index[trips.duplicated(["origin", "destination"])]):
            message = (
                f"{where(case, 'trips', rows)}: a pair has trips in several intervals, and only "
                "one number for each pair can be used here. Keep the rows of one interval, or "
                "add them up. Departures over time go into demand.csv."
            )
            yield Diagnostic(message, is_fault=True)
        else:
            name = source_of(case, "trips").name
            yield Diagnostic(f"{name}: the column 'interval' is not used here.")
    if (counts := case.counts) is None:
        return
    if len(rows := counts.index[by_detector(counts)]):
        message = (
            f"{where(case, 'counts', rows)}: only counts of one link can be used here, and not "
            f"those of a detector. Name a link_id, delete these rows, {_OTHERS}."
        )
        yield Diagnostic(message, is_fault=True)
    if len(rows := counts.index[over_several_intervals(counts)]):
        message = (
            f"{where(case, 'counts', rows)}: only counts of one interval can be used here, and "
            f"last_interval makes these longer. Delete these rows, {_OTHERS}."
        )
        yield Diagnostic(message, is_fault=True)
    if "standard_error" in counts and counts["standard_error"].notna().any():
        name = source_of(case, "counts").name
        yield Diagnostic(f"{name}: the column 'standard_error' is not used here.")
