"""The spellings of one date, and of one clock time."""

import datetime as dt
import re

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_NAMES.split(), 1) for length in (3, 4, 9)
}
FORMATS = (
    "{YYYY}{mark}{M}{same}{D}",  # 2024-1-31
    "{first}{mark}{second}{same}{YY}",  # 31/1/24, or 1.31.2024
    "{Dth}{gap}{Month}{gap}{YY}",  # 31st Jan 2024
    "{Month}{gap}{Dth}{break}{YY}",  # January 31, 2024
    "{YYYY}{gap}{Month}{gap}{Dth}",  # 2024 Jan 31
    "{YYYY}{gap}{Month}",
    "{Month}{gap}{YYYY}",
    "{YYYY}{dash}{MM}",  # Not with a point, since 2024.01 is a number.
    "{M}{dash}{YYYY}",
)
"""Any may be followed by a time of day. pandas would not do: a cell must count as a date before
the order of day and month is known, and even if there is no such day."""
_PARTS = {
    "YYYY": r"(?P<year>\d{4})",
    "YY": r"(?P<year>\d{4}|\d\d)",
    "M": r"(?P<month>\d\d?)",
    "MM": r"(?P<month>\d\d)",
    "Month": f"(?P<month>{'|'.join(_MONTHS)})",
    "D": r"(?P<day>\d\d?)",
    "Dth": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "first": r"(?P<first>\d\d?)",
    "second": r"(?P<second>\d\d?)",
    "mark": "(?P<mark>[-/.])",
    "same": "(?P=mark)",
    "dash": "[-/]",
    "gap": "[-/., ]{0,2}",
    "break": "[-/, ]{1,2}",
}
_TIME_OF_DAY = (
    r"(?:(?:T|,?\s+)(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]m)?)"
    r"\s?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [re.compile(form.format_map(_PARTS) + _TIME_OF_DAY, re.IGNORECASE) for form in FORMATS]
CLOCK = re.compile(
    r"(?P<minus>-)?(?:(?P<days>\d{1,6}) days?,? )?(?P<hours>\d{1,7}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?(?:\s?(?P<half>[ap])m)?",
    re.IGNORECASE,
)

Fields = dict[str, str]


def date_fields(text: str) -> Fields | None:
    """The parts of a date. Where their order is open, day and month are `first` and `second`."""
    for form in _FORMS:
        if match := form.fullmatch(text):
            return match.groupdict("")
    return None


def looks_like_date(text: str) -> bool:
    return date_fields(text) is not None


def to_datetime(fields: Fields, day_first: bool) -> dt.datetime:
    """In UTC if the date has a zone. Raises ValueError or OverflowError if there is no such day."""
    if "first" in fields:
        day, month = (fields["first"], fields["second"])[:: 1 if day_first else -1]
    else:
        day, month = fields.get("day") or "1", fields["month"]
    year = int(fields["year"])
    if len(fields["year"]) == 2:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    midnight = dt.datetime(year, _MONTHS.get(month.lower()) or int(month), int(day))
    if not fields["clock"]:
        return midnight
    return midnight + to_duration(fields["clock"]) - _offset(fields["zone"])


def to_duration(text: str) -> dt.timedelta:
    """Raises ValueError unless the text is h:mm or h:mm:ss."""
    match = CLOCK.fullmatch(text)
    if match is None or (match["minus"] and match["days"]):
        raise ValueError(text)
    hours = int(match["hours"])
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] in "pP")
    seconds = float((match["seconds"] or "0").replace(",", "."))
    duration = dt.timedelta(
        int(match["days"] or 0), seconds, minutes=int(match["minutes"]), hours=hours
    )
    return -duration if match["minus"] else duration


def _offset(zone: str) -> dt.timedelta:
    if not zone.startswith(("+", "-")):
        return dt.timedelta()
    offset = dt.timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
    return -offset if zone[0] == "-" else offset
