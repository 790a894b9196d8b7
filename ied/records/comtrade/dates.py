"""The CFG's dates and time zone."""

import re
from datetime import datetime, timedelta, timezone

_STAMP = re.compile(
    r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})[, T]+(\d{1,2}): ?(\d{1,2}): ?(\d{1,2})(?:[.,:](\d{1,12}))?"
)


def parse_date(text: str, month_first: bool) -> datetime | None:
    """The other order of day and month is tried when the revision's own gives no date."""
    found = _STAMP.match(text)
    if not found:
        return None
    first, second, year, hour, minute, whole_s = map(int, found.groups()[:6])
    if len(found[1]) == 4:
        year, first, second, month_first = first, second, year, True
    elif year < 100:
        year += 2000 if year < 70 else 1900
    seconds = timedelta(seconds=whole_s + float(f"0.{found[7] or 0}"))
    orders = [(first, second), (second, first)]
    for month, day in orders if month_first else reversed(orders):
        try:
            return datetime(year, month, day, hour, minute) + seconds
        except (ValueError, OverflowError):
            continue
    return None


def has_nanoseconds(text: str) -> bool:
    found = _STAMP.match(text)
    return bool(found and len(found[7] or "") > 6)


def parse_zone(code: str) -> timezone | None:
    """A time code such as "0", "+9" or "-5h30"."""
    found = re.fullmatch(r"([+-]?)([01]?\d)(?:h([0-5]\d)?)?", code, re.IGNORECASE)
    if not found:
        return None
    offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return timezone(-offset if found[1] == "-" else offset)
