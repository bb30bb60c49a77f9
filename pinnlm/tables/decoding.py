"""Bytes to text, with one kind of line end."""

import codecs

from pinnlm.support.errors import InputError
from pinnlm.tables.table import quoted

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Python's own codecs, in which nobody saves a file; some take quadratic time.
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined"}


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its code page was a guess.

    Digits and delimiters are the same in all legacy code pages, so a wrong guess can spoil a
    header but not a number.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    given = None if encoding is None else _codec(encoding)
    known = marked or given or _unmarked_utf16(data)
    guessed = False
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            line = data[: error.start].decode(known, "replace").count("\n") + 1
            fix = "save the file again" if marked else "set `encoding` to the file's own"
            raise InputError(f"line {line}: not valid {known} text; {fix}") from None
        text, guessed = data.decode("cp1252", "replace"), True
    # Joined files have marks in the middle, and DOS programs end theirs with Ctrl-Z.
    for invisible in "\ufeff\u200b\u200e\u200f":
        text = text.replace(invisible, "")
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            "not a text table, workbook, .npz, .mat, HDF5 or netCDF file; "
            "export it as CSV, or set `encoding`"
        )
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed


def _codec(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        if name not in _NOT_FOR_FILES:
            "0".encode(name)  # fails for codecs that are not text encodings
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(f"unknown `encoding` {quoted(encoding)}; examples: utf-8, cp1252, shift_jis")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits in UTF-16 have a zero in every other byte."""
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) // 4, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
