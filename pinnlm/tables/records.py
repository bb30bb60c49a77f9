"""Text to lines, and lines to cells."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice

from pinnlm.support.errors import InputError

WHITESPACE = " "
LONGEST_LINE = 250_000
_LINES_IN_A_CELL = 50

# A spreadsheet's error values (#N/A, #DIV/0!) are cells, though they start like a comment.
_COMMENT = re.compile(
    r"\s*+(?!#(?:N/?A\b|NV\b|DIV/0!|[A-Z]{3,6}[!?](?:[,;\t]|$)|#{3,}[,;\t]\s*[-\d]))(?:[#%!]+|//)"
)
_REMARK = re.compile(r"\s[#%]\s.*|(?<=\d)\s++#(?!N/?A|NV|DIV)[A-Za-z][^,;\t]{0,200}$")
# Groups are atomic and not possessive, since Python before 3.11.5 matches those wrongly.
_WORD = re.compile(r'"((?>(?:[^"]|"")*))"(?!\S)|([^ \t]+)')


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, without holding all lines at once."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + LONGEST_LINE // 4)
        end = len(text) if end < 0 else end
        lines = text[start:end].split("\n")
        if len(lines[-1]) > LONGEST_LINE:
            raise InputError(
                f"line {number + len(lines) - 1} is longer than {LONGEST_LINE:,} characters; "
                "a table has one point in each line"
            )
        yield from enumerate(lines, number)
        start, number = end + 1, number + len(lines)


def comment(line: str) -> str | None:
    """Return a comment line's text, or None for any other line."""
    mark = _COMMENT.match(line)
    return line[mark.end() :] if mark else None


def is_tight(line: str) -> bool:
    """Whether a comment's mark has no space behind it, as in a label such as "#3"."""
    return (comment(line) or " ")[0] not in " \t"


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one record, unquoted but not stripped."""
    if '"' in line:
        if delimiter == WHITESPACE:
            return [inside or word for inside, word in _WORD.findall(line)]
        return [
            inside.replace('""', '"') or plain
            for inside, plain in _cell(delimiter).findall(line + delimiter)
        ]
    if delimiter != WHITESPACE:
        return line.split(delimiter)
    # A no-break space groups digits; str.split would make two cells of them.
    return line.split() if line.isascii() else re.findall(r"[^ \t\u3000]+", line)


@cache
def _cell(delimiter: str) -> re.Pattern[str]:
    mark = re.escape(delimiter)
    return re.compile(rf'(?: *+"((?>(?:[^"]|"")*))" *+|([^{mark}]*+)){mark}')


@cache
def _open_quote(delimiter: str) -> re.Pattern[str]:
    mark = re.escape(delimiter)
    closed = rf'(?: *+"(?>(?:[^"]|"")*)"|(?! *+"))[^{mark}]*+{mark}'
    return re.compile(rf'(?>(?:{closed})*) *+"(?>(?:[^"]|"")*)')


def records(
    lines: Iterator[tuple[int, str]],
    delimiter: str,
    strict: bool = True,
    marked: Callable[[int, str], list[str] | None] = lambda number, line: None,
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each record that is not a comment.

    `marked` is offered each line that starts like a comment, and returns its cells if it is a row.
    """
    for number, line in lines:
        if not line[:1].isdigit() and (not line or _COMMENT.match(line)):
            if line and (cells := marked(number, line)):
                yield number, cells
            continue
        if '"' in line and delimiter != WHITESPACE and _open_quote(delimiter).fullmatch(line):
            joined = _close_quote(line, lines, delimiter)
            if joined is None and strict:
                raise InputError(
                    f'line {number}: a quote (") is not closed before the next row; remove it'
                )
            line = joined or line
        yield number, cells_of(line, delimiter)


def cells_of(line: str, delimiter: str) -> list[str]:
    """Split a record, less any remark at its end."""
    if ("#" in line or "%" in line) and '"' not in line:
        line = _without_remark(line, delimiter)
    return split(line, delimiter)


def _without_remark(line: str, delimiter: str) -> str:
    """Cut "1 2 # remark" short, but not where the remark may be a cell with others behind it."""
    remark = _REMARK.search(line)
    if not remark or ("%" in remark[0][:2] and delimiter != WHITESPACE):
        return line
    return line if delimiter != WHITESPACE and delimiter in remark[0] else line[: remark.start()]


def _close_quote(line: str, lines: Iterator[tuple[int, str]], delimiter: str) -> str | None:
    """Join the lines of a quoted cell, taking care that a stray quote swallows no rows."""
    looks_like_a_row = re.compile(
        rf"\s*+[-+]?[\d.]++(?:,\d++)?(?:e[-+]?\d+)?{re.escape(delimiter)}"
    )
    for _, more in islice(lines, _LINES_IN_A_CELL):
        if looks_like_a_row.match(more):
            break
        line += " " + more
        if not _open_quote(delimiter).fullmatch(line):
            return line
    return None
