"""The spellings of one date, and of one clock time."""

import datetime as dt
import re

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_NAMES.split(), 1) for length in (3, 4, 9)
}
_NAME = f"(?P<month>{'|'.join(_MONTHS)})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_GAP = r"[-/., ]{0,2}"
_HOUR = (
    r"(?:(?:T|,?\s+)(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]m)?)"
    r"\s?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [
    re.compile(form + _HOUR, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark){_YEAR}",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/, ]{{1,2}}{_YEAR}",
        rf"(?P<year>\d{{4}}){_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_NAME}{_GAP}(?P<year>\d{{4}})",
        r"(?P<year>\d{4})[-/](?P<month>\d\d)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
    )
]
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
