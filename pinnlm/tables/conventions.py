"""What a variable's attributes mean, by the netCDF User Guide and the CF conventions."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.tables.table import Timescale, quoted
from pinnlm.tables.times import SECONDS, moment

Attributes: TypeAlias = Callable[[str], Any]  # name -> text, numbers or None

# What a cell holds that was never written. Bytes have too few values to spare one.
DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_NOT_A_TIME = -(2**63)  # NumPy's NaT, which xarray writes as it is
_TIME_UNITS = re.compile(
    r"\s*([A-Za-z_]+)\s+(?:since|after|from|ref)\s+(-?\d.*?)\s*", re.IGNORECASE
)
_SPELLINGS = {
    r"nanoseconds?|nanosecs?|nsecs?|ns": 1e-9,
    r"microseconds?|microsecs?|usecs?|us": SECONDS["microseconds"],
    r"milliseconds?|millisecs?|msecs?|ms": SECONDS["milliseconds"],
    r"seconds?|secs?|s": SECONDS["seconds"],
    r"minutes?|mins?": SECONDS["minutes"],
    r"hours?|hrs?|h": SECONDS["hours"],
    r"days?|d": SECONDS["days"],
    r"weeks?": SECONDS["weeks"],
    r"common_years?": 365 * SECONDS["days"],
}


def text_of(attribute: Attributes, name: str) -> str:
    value = attribute(name)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    return value.strip("\0 ") if isinstance(value, str) else ""


def _numbers(attribute: Attributes, name: str) -> Array:
    if text := text_of(attribute, name):
        with suppress(ValueError):
            return np.array(text.replace(",", " ").split(), dtype=float)
    values = np.ravel(attribute(name))
    return values if values.dtype.kind in "iuf" else np.empty(0)


def decoded(stored: Array, attribute: Attributes, default_fill: bool) -> Array:
    """Return a variable's values, unpacked and with NaN in its gaps.

    Marks and valid ranges apply to the values as they are stored. `default_fill` says that the
    file is netCDF, in which a variable without `_FillValue` has its type's.
    """
    dtype = stored.dtype.newbyteorder("=")
    values = stored = stored.astype(dtype, copy=False)
    scale, offset = (_numbers(attribute, name)[:1] for name in ("scale_factor", "add_offset"))
    valid = _numbers(attribute, "valid_range")
    low, high = (_numbers(attribute, name)[:1] for name in ("valid_min", "valid_max"))
    if len(valid) == 2:
        low, high = valid[:1], valid[1:]

    unsigned = text_of(attribute, "_Unsigned").lower()
    # Before `_Unsigned`, a valid range beyond the signed type's said the same.
    if dtype.kind == "i" and not unsigned and len(high) and high.dtype.kind in "iu":
        beyond = np.iinfo(dtype).max < int(high[0]) < 2 ** (8 * dtype.itemsize)
        unsigned = "true" if beyond and (low >= 0).all() else ""
    if dtype.kind in "iu" and unsigned in ("true", "false"):
        values = stored.view(f"{'u' if unsigned == 'true' else 'i'}{dtype.itemsize}")

    def as_stored(numbers: Array) -> Array:
        """An attribute of the variable's type is read as it is; a float, in its precision."""
        if (numbers.dtype.kind, numbers.dtype.itemsize) == (dtype.kind, dtype.itemsize):
            return numbers.astype(dtype).view(values.dtype)
        return numbers.astype(dtype) if dtype.kind == "f" else numbers

    fill = _numbers(attribute, "_FillValue")
    if not len(fill) and default_fill and dtype.str[1:] in DEFAULT_FILLS:
        fill = np.array([DEFAULT_FILLS[dtype.str[1:]]], dtype)
    gaps = np.zeros(values.shape, dtype=bool)
    for mark in (*as_stored(fill), *as_stored(_numbers(attribute, "missing_value"))):
        gaps |= (values == mark) | (stored == mark)
    if dtype == np.int64 and _TIME_UNITS.fullmatch(text_of(attribute, "units")):
        gaps |= stored == _NOT_A_TIME

    unpacked = values.astype(np.complex128 if dtype.kind == "c" else np.float64, copy=False)
    if len(scale):
        unpacked = unpacked * float(scale[0])
    if len(offset):
        unpacked = unpacked + float(offset[0])
    for bound, side in ((low, -1), (high, 1)):
        if len(bound) and dtype.kind != "c":
            beyond = np.less if side < 0 else np.greater
            # Many archives give packed integers a range in floats, which is that of the result.
            if dtype.kind in "iu" and bound.dtype.kind == "f" and (len(scale) or len(offset)):
                rounding = abs(float(scale[0])) / 2 if len(scale) else 0.5
                gaps |= beyond(unpacked, float(bound[0]) + side * rounding)
            else:
                gaps |= beyond(values, as_stored(bound)[0])
    return np.where(gaps, np.nan, unpacked) if gaps.any() else unpacked


def timescale(attribute: Attributes, convert: bool) -> Timescale | None:
    """Return the scale of a variable whose units are such as "hours since 2024-03-01".

    Unless the times are to be converted, it does not matter how long their unit is.
    """
    units = text_of(attribute, "units")
    if not (found := _TIME_UNITS.fullmatch(units)):
        return None
    calendar, reference = text_of(attribute, "calendar").lower() or "standard", found[2]
    lengths = _SPELLINGS | ({"months?": 30 * SECONDS["days"]} if calendar == "360_day" else {})
    seconds = next((s for form, s in lengths.items() if re.fullmatch(form, found[1].lower())), 0.0)
    if convert and not seconds:
        raise InputError(
            f"times in {quoted(units)} have no fixed length in seconds; remove `time_unit` and "
            "`time_origin` to take their numbers as they are"
        )
    # cftime takes an offset only with two digits for its hours, and CF's own example has one.
    since = "microseconds since " + re.sub(
        r"(:\d[\d.]* ?[-+])(\d(?::\d\d)?)$", r"\g<1>0\2", reference
    )
    since = re.sub(r"(:\d[\d.]* ?[-+]\d\d)$", r"\1:00", since)

    def number(text: str) -> float:
        import cftime

        asked = moment(text)
        ahead = offset.total_seconds() if (offset := asked.utcoffset()) else 0.0
        try:
            date = cftime.datetime(*asked.timetuple()[:6], asked.microsecond, calendar=calendar)
            return (float(cftime.date2num(date, since, calendar)) / 1e6 - ahead) / seconds
        except (ValueError, TypeError, OverflowError, ZeroDivisionError):
            raise InputError(
                f"{quoted(text)} can't be counted in {quoted(units)} of the calendar "
                + quoted(calendar)
            ) from None

    def written(at: float) -> str:
        import cftime

        try:
            return str(cftime.num2date(round(at * seconds * 1e6), since, calendar))
        except (ValueError, TypeError, OverflowError):
            return f"{at:.12g} {quoted(units)}"

    return Timescale(seconds, number, written, quoted(units))
