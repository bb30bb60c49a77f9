"""Workbooks: .xlsx, .xlsm, .xlsb, .xls and .ods. A sheet is read as its exported text would be."""

import datetime
import math
import re
import zipfile
from decimal import Decimal
from typing import Any, BinaryIO

from pinnlm.support import limits
from pinnlm.support.errors import InputError, suggest
from pinnlm.support.wording import counted
from pinnlm.tables.archives import parsing
from pinnlm.tables.cleaning import cleaned
from pinnlm.tables.names import folded
from pinnlm.tables.table import Request, Table, check_size, listed, quoted
from pinnlm.tables.text import read_text

OLE = b"\xd0\xcf\x11\xe0"  # .xls, and any workbook that has a password
_UNPACKED = 4  # times the limit on a file; XML takes more bytes for a cell than CSV does
_FRACTION = re.compile(r"-?[1-9][0-9]{0,16}e-[1-9][0-9]{0,2}")  # as `_cell` writes one


def is_zipped_workbook(stream: BinaryIO) -> bool:
    with parsing("the zip archive"), zipfile.ZipFile(stream) as archive:
        names, unpacked = archive.namelist(), sum(m.file_size for m in archive.infolist())
    if "Index/Document.iwa" in names:
        raise InputError("this is a Numbers document; export the sheet as .xlsx or CSV")
    if not {"[Content_Types].xml", "content.xml"} & set(names):
        return False
    if unpacked > _UNPACKED * limits.TABLE_BYTES:
        raise InputError(f"unpacks to {unpacked:,} bytes; save the needed sheet alone")
    return True


def read_workbook(stream: BinaryIO, sheet: str | int | None, request: Request) -> Table:
    """Read a sheet: by default, the one that has what is asked for."""
    import python_calamine as calamine

    stream.seek(0)
    with parsing("the workbook"):
        try:
            book = calamine.CalamineWorkbook.from_filelike(stream)
        except calamine.PasswordError:
            raise InputError("the workbook has a password; save a copy without one") from None
        except calamine.CalamineError as error:
            raise InputError(
                f"not a workbook, or one that is damaged or has a password ({quoted(str(error))}); "
                "export the sheet as CSV"
            ) from None
    if sheet is not None:
        names = [_named(book.sheet_names, sheet)]
    else:
        shown = calamine.SheetTypeEnum.WorkSheet, calamine.SheetVisibleEnum.Visible
        names = [s.name for s in book.sheets_metadata if (s.typ, s.visible) == shown]
    tables, faults = {}, []
    for name in names:
        try:
            if (text := _text(book, name)).strip():
                tables[name] = _table(text, request)
        except InputError as error:
            faults.append(f"sheet {quoted(name)}: {error.cause}")
    if len(tables) > 1:
        raise InputError(f"the sheets {listed(list(tables))} each hold such a table; set `sheet`")
    if not tables:
        raise InputError(
            ". ".join(faults[:3]) or f"there are no cells in {listed(names) or 'any sheet'}"
        )
    ((name, table),) = tables.items()
    if faults:
        table.notes.insert(0, f"only the sheet {quoted(name)} is read; `sheet` names another")
    return table


def _table(text: str, request: Request) -> Table:
    cells = read_text(text, request, delimiter="\t")
    for texts in cells.texts.values():  # a number that serves as a label is spelled as it is shown
        texts |= {row: repr(float(own)) for row, own in texts.items() if _FRACTION.fullmatch(own)}
    return cleaned(cells, request)


def _named(names: list[str], sheet: str | int) -> str:
    """A name comes before a position, since sheets are often named by a year or a number."""
    alike = [name for name in names if folded(name) == folded(str(sheet))]
    if str(sheet) in names or alike:
        return str(sheet) if str(sheet) in names else alike[0]
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return names[sheet - 1]
    raise InputError(
        f"has no sheet {quoted(str(sheet))}, but {counted(len(names), 'sheet')}: {listed(names)}"
        + suggest(str(sheet), names)
    )


def _text(book: Any, name: str) -> str:
    """Write a sheet from A1 on, so that lines are its rows and positions its columns."""
    with parsing("the sheet"):
        sheet = book.get_sheet_by_name(name)
        check_size(math.prod(last + 1 for last in sheet.end or (0,)), "its cells")
        rows = sheet.to_python(skip_empty_area=False)
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            for row in rows[top + 1 : bottom + 1]:  # a label that spans rows holds for each
                if left < len(row):
                    row[left] = rows[top][left]
    return "\n".join("\t".join(map(_cell, row)) for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, float) and math.isfinite(value):
        if value.is_integer():
            return str(int(value))
        # Without a decimal mark, a number says nothing about the mark of cells that hold text.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    if isinstance(value, datetime.timedelta) and value.days >= 0:
        minutes, seconds = divmod(value.days * 86_400 + value.seconds, 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
    text = " ".join(str(value).replace("\0", "").split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
