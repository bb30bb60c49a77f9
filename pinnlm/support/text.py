"""Users' text stays text: it must not act as a terminal command or a spreadsheet formula."""

import json
import math
import unicodedata
from typing import Any


def printable(text: object) -> str:
    """Write control and formatting characters as escapes."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character)[0] == "C" or character in "\u2028\u2029"
        else character
        for character in str(text)
    )


def csv_text(text: str) -> str:
    """Put a quote mark before text that a spreadsheet would run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def json_text(data: Any) -> str:
    """Return strict JSON, in which a number that is not finite is null."""

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(finite(data), indent=2)
