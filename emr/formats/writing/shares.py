"""Suppliers' shares of shared meters, as a table."""

from collections.abc import Iterable, Sequence

from emr.formats.sheet import Sheet, Value

_HEADER = (
    *("Shared Meter", "MSID", "Supplier MPID", "Measure", "Settlement Date", "Settlement Period"),
    *("Volume kWh", "Schedule ID"),
)


def shares_sheet(lines: Iterable[Sequence[Value]]) -> Sheet:
    return Sheet("Shares", _HEADER, lines, iso_dates=True)
