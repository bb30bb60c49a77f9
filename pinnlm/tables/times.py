"""Dates and clock times, as numbers."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import MAXYEAR, UTC, datetime, timedelta, timezone

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.tables.table import Timescale, quoted

DAY = 86_400.0
SECONDS = {
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": DAY,
    "weeks": 7 * DAY,
    "years": 365.25 * DAY,
}
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:n]: k for k, name in enumerate(_MONTHS.split(), start=1) for n in (3, 4, 9)}
_MONTH = f"(?:{'|'.join(_MONTH_NUMBERS)})"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_DATE = (
    rf"\d{{4}}(?P<mark>[-/.])(?:\d\d?|{_MONTH})(?P=mark)\d\d?|\d{{4}}年\d\d?月\d\d?日"
    r"|\d\d?(?P<mark2>[-/.])\d\d?(?P=mark2)(?:\d{4}|\d\d)|\d{8}(?=t\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}\.?,?[-/ ]?(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}\.? \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
)
_CLOCK = (
    r"(?:(?P<clock>\d{1,6}:[0-5]\d(?::(?:[0-5]\d|60))?)|(?<=\dt)(?P<packed>\d{6}))"
    r"(?P<fraction>[.,]\d{1,12})?(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?[0-5]\d)?)?"
)
_DAYS = r"(?P<days>\d{1,6}) days?,? (?=\d)"  # of a duration, as pandas writes it
_TIME = re.compile(
    rf"(?:{_WEEKDAY}(?P<date>{_DATE})(?:(?:t|,? )(?=\d)|$)|{_DAYS})?(?:{_CLOCK})?", re.ASCII
)
_PIVOT = 69  # POSIX: a year written 69 is 1969, and 68 is 2068
# A clock that steps back has passed midnight if that leaves a gap of at most this many steps.
_MIDNIGHT_STEPS = 3


@dataclass(frozen=True, slots=True)
class Stamp:
    """A cell's date as it is written, its seconds since midnight, and its zone."""

    date: str | None
    seconds: float | None
    zone: timezone | None


def stamp(cell: str) -> Stamp | None:
    """Split a date, a clock time or both. Return None for any other text."""
    found = _TIME.fullmatch(" ".join(cell.lower().split())) if len(cell) < 80 else None
    if not found or not found[0]:
        return None
    clock = found["clock"] or ":".join(re.findall("..", found["packed"] or ""))
    if not clock:
        return Stamp(found["date"], None, None)
    parts = [int(part) for part in clock.split(":")]
    if len(parts) == 2:  # a fraction belongs to seconds, as in a stopwatch's 12:30.5
        parts = [0, *parts] if found["fraction"] else [*parts, 0]
    hours, minutes, seconds = parts
    if found["date"] and hours > 24:
        return None
    hours += 24 * int(found["days"] or 0)
    if found["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (found["half"] == "p")
    fraction = float("0." + (found["fraction"] or ".0")[1:])
    zone = None
    if found["zone"]:
        offset = re.search(r"([-+])(\d\d?):?(\d\d)?$", found["zone"])
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)) if offset else None
        if ahead and ahead.days:
            return None
        zone = timezone(-ahead if offset[1] == "-" else ahead) if offset and ahead else UTC
    return Stamp(found["date"], 3600 * hours + 60 * minutes + seconds + fraction, zone)


def _day(date: str, order: str) -> datetime | None:
    """Return a date's midnight, if there is such a day. `order` decides only what is in doubt."""
    if len(date) == 8 and date.isdigit():
        date = f"{date[:4]}-{date[4:6]}-{date[6:]}"
    parts = re.findall(rf"\d+|{_MONTH}(?![a-z])", date)
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit() or not parts[1].isdigit():
        order = "dmy" if parts[0].isdigit() else "mdy"
    elif order == "ymd" and len(parts[2]) == 4:
        return None
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    century = 0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000
    if int(year) == MAXYEAR:  # a database's "never", to which a clock time can't be added
        return None
    try:
        return datetime(century + int(year), _MONTH_NUMBERS.get(month) or int(month), int(day))
    except ValueError:
        return None


def _days(dates: Mapping[str, str], order: str | None) -> dict[str, datetime]:
    """Read dates, each given with its place, in the one order of day and month that fits all."""
    dotted = all("." in date for date in dates)  # nobody writes month.day.year
    orders = [order] if order else ["dmy"] if dotted else ["dmy", "mdy"]
    readings = [{date: _day(date, order) for date in dates} for order in orders]
    best = max(readings, key=lambda days: sum(map(bool, days.values())))
    for date, day in best.items():
        if day is None:
            raise InputError(
                f"{dates[date]}{quoted(date)} is no day of the calendar in the order "
                f"{orders[readings.index(best)]}; correct it, or set `date_order`"
            )
    for other in readings:
        if other != best and all(other.values()):
            date = next(date for date in dates if other[date] != best[date])
            raise InputError(
                f"{dates[date]}{quoted(date)} could have the day or the month first; "
                "set `date_order` to dmy or mdy"
            )
    return {date: day for date, day in best.items() if day}


def moment(text: str, order: str | None = None) -> datetime:
    """Read one date of a config, with or without a clock time."""
    parsed = stamp(text)
    if parsed is None or parsed.date is None:
        raise InputError(f"{quoted(text)} is not a date, such as 2024-03-01 or 2024-03-01 12:00")
    day = _days({parsed.date: ""}, order)[parsed.date]
    return day.replace(tzinfo=parsed.zone) + timedelta(seconds=parsed.seconds or 0)


def read_times(
    stamps: Mapping[int, Stamp], place: Callable[[int], str], order: str | None, notes: list[str]
) -> tuple[Array, Timescale]:
    """Return a column's seconds since the midnight before its first row, and their scale."""
    first = next(iter(stamps.values()))
    for row, parsed in stamps.items():
        for part, noun in (("date", "a date"), ("zone", "a time zone")):
            if (getattr(parsed, part) is None) != (getattr(first, part) is None):
                raise InputError(
                    f"{place(row)}: some times have {noun} and others do not; write them alike"
                )
    seconds = np.array([(s.seconds or 0) - _ahead(s, first) for s in stamps.values()], dtype=float)
    if first.date is None:
        return _past_midnight(seconds, list(stamps), place, notes), _clock_scale(first)

    rows = {parsed.date or "": row for row, parsed in reversed(list(stamps.items()))}
    days = _days(
        {date: f"{place(rows[date])}: " for date in sorted(rows, key=rows.__getitem__)}, order
    )
    start = days[first.date]
    seconds += [(days[parsed.date or ""] - start).total_seconds() for parsed in stamps.values()]
    start = start.replace(tzinfo=first.zone)

    def number(text: str) -> float:
        asked = moment(text, order)
        if asked.tzinfo and not start.tzinfo:
            raise InputError(f"{quoted(text)} has a time zone, and the file's times have none")
        return (asked.replace(tzinfo=asked.tzinfo or start.tzinfo) - start).total_seconds()

    def written(at: float) -> str:
        try:
            return str(start + timedelta(seconds=at))
        except OverflowError:  # a zone ahead of the first row's, on the calendar's first day
            return str(datetime.min)

    return seconds, Timescale(1.0, number, written)


def _ahead(parsed: Stamp, first: Stamp) -> float:
    """The seconds by which one time's zone is ahead of another's."""
    if parsed.zone is None or first.zone is None:
        return 0.0
    return (parsed.zone.utcoffset(None) - first.zone.utcoffset(None)).total_seconds()


def _clock_scale(first: Stamp) -> Timescale:
    def number(text: str) -> float:
        parsed = stamp(text)
        if parsed is None or parsed.date or parsed.seconds is None:
            raise InputError(
                f"{quoted(text)} is not a clock time such as 12:30:00, as the file's are"
            )
        return parsed.seconds - _ahead(parsed, first)

    def written(at: float) -> str:
        return f"{int(at // 3600):02}:{int(at % 3600 // 60):02}:{at % 60:09.6f}".rstrip("0").rstrip(
            "."
        )

    return Timescale(1.0, number, written)


def _past_midnight(
    seconds: Array, rows: list[int], place: Callable[[int], str], notes: list[str]
) -> Array:
    """Add a day wherever a log of clock times, in rising or falling order, passes midnight."""
    steps = np.diff(seconds)
    if seconds.max() > DAY or not ((steps > 0).any() and (steps < 0).any()):
        return seconds
    for direction in (1, -1):
        back = direction * steps < 0
        gaps = DAY + direction * steps[back]
        usual = (direction * steps[~back]).max()
        if usual < DAY / 2 and gaps.max() < DAY / 2 + 1 and gaps.max() <= _MIDNIGHT_STEPS * usual:
            at = place(rows[back.argmax() + 1])
            notes.append(f"{at}: the clock is taken to pass midnight; add dates if it does not")
            days = direction * np.cumsum([0, *back])
            return seconds + DAY * (days - days.min())
    if (leaps := np.abs(steps) > DAY / 2).any():
        at = place(rows[leaps.argmax() + 1])
        notes.append(f"{at}: the clock leaps, and is taken to be on the same day; add dates if not")
    return seconds
