"""Tables for documents: Markdown and LaTeX. Users' text is escaped, and never becomes markup."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from pinnlm.reports.comparison import Column, Table
from pinnlm.reports.layout import Sheet, kept_together, sheets, texts
from pinnlm.support.text import printable

# An underscore inside a word is no emphasis, and reads better as it is.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$#!@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.")
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the `\\` that ends a row, these would be read as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\0": "{}",  # put between hyphens, which would join into a dash
    "–": "--",
    "−": "$-$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "²": "$^2$",
}
# Under the median, since a page has no room for a range beside it.
_LATEX_RANGE = (
    r"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{}\\\scriptsize min {}\\\scriptsize max {}\end{{tabular}}"
)
# In points: the line of a plain `article`, a generous letter of \small, and a column's margins.
_PAGE, _LETTER, _MARGINS = 345, 4.7, 6


def markdown_text(tables: Sequence[Table]) -> str:
    paragraphs = []
    for table in tables:
        paragraphs.append(f"### {_markdown(table.title)}")
        for sheet in sheets(table):
            header, *rows = _rows(sheet, _markdown_cell, str, "{} ({} to {})")
            rule = ["---:" if sheet.is_numeric(column) else "---" for column in sheet.columns]
            paragraphs.append("\n".join(f"| {' | '.join(r)} |" for r in (header, rule, *rows)))
        paragraphs += map(_markdown, table.notes)
    return "\n".join(f"{paragraph}\n" for paragraph in paragraphs)


def latex_text(tables: Sequence[Table]) -> str:
    """Return one float for each part of each table. They need no package."""
    floats = []
    for table in tables:
        for position, sheet in enumerate(sheets(table)):
            about = table.notes if position == 0 else [f"Identified {sheet.part}."]
            lines = [
                r"\begin{table}[htbp]",
                rf"\centering\small\setlength{{\tabcolsep}}{{{_MARGINS // 2}pt}}",
                rf"\caption{{{_latex(' '.join([f'{table.title}.', *about]))}}}",
                "\n\\par\\medskip\n".join(map(_tabular, _page_blocks(sheet))),
                r"\end{table}",
            ]
            floats.append("".join(f"{line}\n" for line in lines))
    return "\n".join(floats)


def _page_blocks(sheet: Sheet) -> Iterator[Sheet]:
    """Move the columns that would run off the page to further blocks, under the same labels."""
    labels, rest = sheet.columns[: sheet.labels], sheet.columns[sheet.labels :]
    if _points(sheet, sheet.columns) > _PAGE and _points(sheet, labels) > _PAGE / 2:
        rows = [row | {"#": str(number)} for number, row in enumerate(sheet.rows, start=1)]
        sheet, labels, rest = replace(sheet, rows=rows), [Column("#", "#")], sheet.columns
    by_key = {column.key: column for column in rest}
    blocks: list[list[Column]] = [[]]
    for keys in kept_together(by_key):
        unit = [by_key[key] for key in keys]
        if blocks[-1] and _points(sheet, labels + blocks[-1] + unit) > _PAGE:
            blocks.append([])
        blocks[-1] += unit
    for block in blocks:
        yield replace(sheet, columns=labels + block, labels=len(labels))


def _points(sheet: Sheet, columns: Sequence[Column]) -> float:
    """Return about how wide the columns are when set."""
    total = 0.0
    for column in columns:
        cells = [texts(row.get(column.key), column) for row in sheet.rows]
        # A power of ten takes two more letters, and the small "min" of a range one more.
        extra = 2 + any(len(cell) > 1 for cell in cells) if sheet.is_numeric(column) else 0
        letters = max(len(column.title), *(len(text) + extra for cell in cells for text in cell))
        total += _LETTER * letters + _MARGINS
    return total


def _tabular(sheet: Sheet) -> str:
    header, *rows = _rows(sheet, _latex, _latex_number, _LATEX_RANGE)
    sides = "".join("r" if sheet.is_numeric(column) else "l" for column in sheet.columns)
    if _points(sheet, sheet.columns) > _PAGE and sides[-1] == "l":  # a long text, so it is wrapped
        room = max(_PAGE - _points(sheet, sheet.columns[:-1]) - _MARGINS, _PAGE / 4)
        for row in (header, *rows):
            row[-1] = rf"\parbox[t]{{{room:.0f}pt}}{{\raggedright\strut {row[-1]}\strut}}"
    first, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    rules = (r"\hline", first, r"\hline", *body, r"\hline")
    return "\n".join([rf"\begin{{tabular}}{{{sides}}}", *rules, r"\end{tabular}"])


def _rows(
    sheet: Sheet, escape: Callable[[str], str], number: Callable[[str], str], ranged: str
) -> Iterator[list[str]]:
    yield [escape(column.title) for column in sheet.columns]
    for row in sheet.rows:
        cells = []
        for column in sheet.columns:
            cell = row.get(column.key)
            write = escape if cell is None or isinstance(cell, str) else number
            middle, *ends = map(write, texts(cell, column))
            cells.append(ranged.format(middle, *ends) if ends else middle)
        yield cells


def _markdown_cell(text: str) -> str:
    """Set a formula as code, which reads better than a backslash before each star."""
    text = printable(text)
    return f"`{text}`" if "*" in text and not re.search(r"[`|<\\]", text) else _markdown(text)


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", printable(text))


def _latex(text: str) -> str:
    text = printable(text).replace("--", "-\0-")
    return "".join(_LATEX.get(letter) or _greek(letter) for letter in text)


def _greek(letter: str) -> str:
    """Spell a Greek letter as its command, since pdfLaTeX does not read it as it is."""
    if letter not in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
        return letter
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return f"$\\{name.capitalize() if letter.isupper() else name}$"


def _latex_number(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    if exponent:
        return rf"${mantissa}\cdot10^{{{int(exponent)}}}$"
    return (
        "$"
        + text.replace("inf", r"\infty").replace("nan", r"\mathrm{nan}").replace("%", r"\%")
        + "$"
    )
