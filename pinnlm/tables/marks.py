"""Numbers that probably mark a gap, though `missing` does not name them."""

import re
from collections.abc import Callable

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.wording import counted
from pinnlm.tables.table import Table, quoted, shortest

# What loggers and archives write for "no value": nines, an integer type's end, or a huge number.
_LIKELY_MARK = re.compile(r"-?9{2,}(?:\.9+|\.25)?|-?(?:32767|32768|65535|2147483647|2147483648)")
_HUGE = 1e20
_FAR = 2.0  # a mark lies this many times the other values' range away from them


def note_likely_marks(table: Table, key: str, chosen: Array) -> None:
    """Warn of an extreme value that is a customary mark, and stands apart from the others."""
    column = table.columns[key].real
    rest = column[chosen & ~np.isnan(column)]
    ends: list[tuple[Callable[[Array], float], int]] = [(np.min, -1), (np.max, 1)]
    suspects = []
    for end, side in ends * 2:  # a file may have two marks on a side, such as -999 and -9999
        if len(rest) and (abs(value := float(end(rest))) >= _HUGE or _is_customary(value)):
            suspects.append((value, side))
            rest = rest[rest != value]
    for value, side in suspects if len(rest) > 1 else ():
        low, high = float(rest.min()), float(rest.max())
        gap, hits = value - high if side > 0 else low - value, chosen & (column == value)
        far = gap > _FAR * (high - low) and (
            _is_customary(value) or abs(value) > 1e6 * max(-low, high)
        )
        apart = value < 0 <= low or (hits.sum() > 1 and gap > (high - low) / _FAR)
        if far or (apart and _is_customary(value)):
            table.notes.append(
                f"{quoted(key)} is {shortest(value)} in {counted(int(hits.sum()), 'row')} "
                f"(first at {table.where(int(hits.argmax()))}), far from its other values; if that "
                f"marks a gap, set `missing: [{shortest(value)}]`"
            )


def _is_customary(value: float) -> bool:
    return bool(_LIKELY_MARK.fullmatch(shortest(value)))
