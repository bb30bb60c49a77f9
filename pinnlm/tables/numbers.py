"""Cells to numbers, with one decimal mark for the whole file."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.tables.table import quoted
from pinnlm.tables.times import stamp

_MISSING = {
    *("", "-", "--", "---", ".", "?", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv", "<na>"),
    *("nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind"),
    *("null", "none", "nil", "missing", "\\n", "n.d.", "nat"),
}
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞|1\.#inf)")
_CENSORED = re.compile(
    r"(?:[<>≤≥⩽⩾]=?) ?(?:[-+.,]?\d.{0,30}|[lum]?(?:lo[dq]|dl|ql|rl))|nd|b[dq]l|bl[dq]|blo[dq]"
)
_PLAIN_FORMS = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width characters
    | dict.fromkeys("−‐‑‒–—", "-")
    | dict.fromkeys("\xa0\u2009\u202f", " ")
    | {"’": "'"}
)


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    digits = rf"(?:\d++|{grouped})(?:[{mark}]\d*+)?|[{mark}]\d++"
    return re.compile(rf"[+-]?(?:{digits})(?:[ed][+-]?\d++)?", re.ASCII)


_OTHER = {".": ",", ",": "."}
_GRAMMARS = {mark: _grammar(mark, other) for mark, other in _OTHER.items()}
_TO_FLOAT = {
    mark: str.maketrans({mark: ".", other: None, " ": None, "'": None, "d": "e"})
    for mark, other in _OTHER.items()
}
_BEYOND_PLAIN = {mark: re.compile(rf"[^0-9eE+\- \t{mark}]") for mark in _OTHER}
_THREE_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _plain(cell: str) -> str:
    """Normalise spelling. NFKC would go too far: it turns 10² into 102."""
    cell = (cell if cell.isascii() else cell.translate(_PLAIN_FORMS)).strip().lower()
    # A spreadsheet keeps a number as text with ="1.5" or '1.5.
    return cell.removeprefix("=").strip("\"'") if cell.startswith(("'", '="')) else cell


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    cell = _plain(cell)
    return any(form.fullmatch(cell) for form in (*_GRAMMARS.values(), _INFINITE))


def is_missing(cell: str) -> bool:
    return _plain(cell) in _MISSING


def is_censored(cell: str) -> bool:
    """Whether the cell gives only a bound, as "<0.1" does for a value below a detection limit."""
    return bool(_CENSORED.fullmatch(_plain(cell)))


def is_value(cell: str) -> bool:
    """Whether the cell belongs in a row of data, and not in a title or a header."""
    return is_number(cell) or stamp(cell) is not None or is_censored(cell)


class NumberReader:
    """Converts a file's columns piece by piece, and learns the decimal mark on the way.

    "1,5" and "1,234.5" show the mark; "1,234" and "1.234" do not. Those are read as decimals at
    first, and `settle` corrects them, or refuses them, once the whole file has been seen.
    """

    def __init__(self, decimal: str | None, delimiter: str) -> None:
        self._mark = decimal or ""
        self._reason = f"`decimal` is {decimal!r}"
        self._delimiter = delimiter
        self._doubts: list[tuple[str, Array, list[int]]] = []
        self._first_doubt: dict[str, str] = {}
        self._whole: set[str] = set()
        self._dotted: set[str] = set()

    def convert(self, cells: Sequence[str], lines: Sequence[int], column: str) -> Array:
        """Return the cells' values, with NaN for text. `settle` may still change them in place."""
        if self._mark and not _BEYOND_PLAIN[self._mark].search("".join(cells)):
            with suppress(ValueError):
                return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        values = np.empty(len(cells))
        doubts: dict[str, list[int]] = {".": [], ",": []}
        for row, cell in enumerate(cells):
            text = _plain(cell)
            if text.isascii() and text.isdigit():
                values[row] = float(text)
                self._whole.add(column)
            elif text in _MISSING:
                values[row] = math.nan
            elif not self._mark and _THREE_DECIMALS.fullmatch(text):
                mark = text[-4]
                values[row] = float(text.replace(",", "."))
                doubts[mark].append(row)
                if mark == ".":
                    self._dotted.add(column)
                if mark not in self._first_doubt:
                    self._first_doubt[mark] = f"line {lines[row]}, {column}: {quoted(cell.strip())}"
            else:
                values[row] = self._number(text, cell, lines[row], column)
        self._doubts += [(mark, values, rows) for mark, rows in doubts.items() if rows]
        return values

    def _number(self, text: str, cell: str, line: int, column: str) -> float:
        if self._mark and _GRAMMARS[self._mark].fullmatch(text):
            if self._mark == "," and "." in text and "," not in text:
                self._first_doubt.setdefault(".", f"line {line}, {column}: {quoted(cell.strip())}")
            return float(text.translate(_TO_FLOAT[self._mark]))
        if _INFINITE.fullmatch(text):
            return -math.inf if text.startswith("-") else math.inf
        marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]
        if len(marks) == 2 and "." not in text and "," not in text:
            self._whole.add(column)
            return float(text.translate(_TO_FLOAT["."]))
        if not marks:
            return math.nan
        shown = quoted(cell.strip())
        if self._mark:
            raise InputError(
                f"line {line}, {column}: {shown} does not have the decimal mark {self._mark!r}, "
                f"though {self._reason}; use one mark throughout, and name it with `decimal`"
            )
        # Where both marks fit, as in 1.234e5, the one that is there is the decimal mark.
        self._mark = next((mark for mark in marks if mark in text), marks[0])
        self._reason = f"line {line} has {shown}"
        return float(text.translate(_TO_FLOAT[self._mark]))

    def settle(self) -> list[str]:
        """Decide the doubtful cells, and return notes."""
        if self._mark:
            for mark, values, rows in self._doubts:
                if mark != self._mark:
                    values[rows] = np.round(values[rows] * 1000)
            first = self._first_doubt.get(_OTHER[self._mark])
            if first and self._reason.startswith("line"):
                return [f"{first} is read as thousands, because {self._reason}"]
            return []
        # A point is the usual mark, unless semicolons, or 987 beside 1.234, suggest otherwise.
        suspect = self._delimiter == ";" or (self._delimiter != "," and self._whole & self._dotted)
        first = self._first_doubt.get(",") or (self._first_doubt.get(".") if suspect else None)
        if first:
            raise InputError(
                f"{first} could have a decimal mark or a thousands separator; "
                'set `decimal` to "." or ",", whichever is this file\'s decimal mark'
            )
        return []
