"""Tables for documents: Markdown and LaTeX. Users' text is escaped, and never becomes markup."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence

from pinnlm.reports.comparison import Table
from pinnlm.reports.layout import Sheet, sheets, texts
from pinnlm.text import printable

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
}
# Under the median, since a page has no room for a range beside it.
_LATEX_RANGE = (
    r"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{}\\\scriptsize min {}\\\scriptsize max {}\end{{tabular}}"
)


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
            cells = _rows(sheet, _latex, _latex_number, _LATEX_RANGE)
            header, *rows = (" & ".join(row) + r" \\" for row in cells)
            sides = "".join("r" if sheet.is_numeric(column) else "l" for column in sheet.columns)
            about = table.notes if position == 0 else [f"Identified {sheet.part}."]
            lines = [
                r"\begin{table}[htbp]",
                r"\centering\small",
                rf"\caption{{{_latex(' '.join([f'{table.title}.', *about]))}}}",
                rf"\begin{{tabular}}{{{sides}}}",
                *(r"\hline", header, r"\hline", *rows, r"\hline"),
                r"\end{tabular}",
                r"\end{table}",
            ]
            floats.append("".join(f"{line}\n" for line in lines))
    return "\n".join(floats)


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
