"""Which header, or which array, holds which key."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import product

from pinnlm.support.errors import InputError, suggest
from pinnlm.support.wording import counted
from pinnlm.tables.table import Request, listed, quoted

_UNIT = re.compile(r"(?:\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]|（[^（）]*）)$")
_PARAMETER = re.compile(r"([^\W\d][\w.]*+)(?: ?\([^()]*\))? ?= ?((?:[^\s,;]|,(?=\d))+)")
_LONGEST_NAME = 500


def parameters_of(header: str) -> tuple[str, dict[str, str]]:
    """Split COMSOL's "u (K) @ t=0.1, k=2" into "u (K)" and the parameters' values."""
    name, at, rest = header.partition(" @ ")
    values = dict(_PARAMETER.findall(rest)) if at and len(header) <= _LONGEST_NAME else {}
    return (name.strip(), values) if values else (header, {})


def bare(header: str) -> str:
    """Drop a trailing unit and parameters: "t (s)", "t [s]" and "t @ k=2" become "t"."""
    header = parameters_of(header)[0]
    unit = _UNIT.search(header) if len(header) <= _LONGEST_NAME else None
    return (unit and header[: unit.start()].strip()) or header


def folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def as_seen(label: str) -> str:
    """Drop what can't be seen of a label: how its accents are stored, and its kind of spaces."""
    return " ".join(unicodedata.normalize("NFC", label).replace("\u200b", "").split())


def as_meant(label: str) -> str | float:
    """Return a label without the usual slips of typing, to warn of labels that are alike."""
    word = folded(label).rstrip(".,;:")
    return float(word) if re.fullmatch(r"[-+]?\d{1,15}(\.\d+)?", word) else word


def wanted_names(request: Request) -> set[str]:
    return {folded(name) for name in request.sources.values() if isinstance(name, str)}


# From the surest match to the loosest. The right case with a unit beats the wrong case without:
# of "t (s)" and "T", the first is time.
_MATCHES: list[Callable[[str, str], bool]] = [
    lambda name, header: name == header,
    lambda name, header: name == bare(header),
    lambda name, header: folded(name) == folded(header),
    lambda name, header: folded(name) == folded(bare(header)),
]


def match(headers: Sequence[str], request: Request, noun: str) -> tuple[dict[str, int], list[str]]:
    """Return each key's index in `headers`, and notes. `noun` is "column" or "array"."""
    found: dict[str, int] = {}
    names: dict[str, str] = {}
    for key, source in request.sources.items():
        if isinstance(source, str):
            names[key] = source.strip()
        elif 1 <= source <= len(headers):
            found[key] = source - 1
        else:
            raise InputError(
                f"`columns` puts {quoted(key)} at position {source}, but the table has "
                f"{counted(len(headers), noun)}, counted from 1"
            )
    # A helper may share its column with any other key.
    helpers = {key: found.pop(key) for key in request.helpers if key in found}
    for key in [key for key in request.helpers if key in names]:
        alone: dict[str, int] = {}
        _match_names(headers, {key: names[key]}, alone, request, noun)
        if not alone:
            raise _absent(names[key], "", headers, alone, noun)
        helpers |= alone
        del names[key]
    _match_names(headers, names, found, request, noun)

    def require_names() -> None:
        for key, name in names.items():
            if key not in found and not request.is_spare(key, found):
                raise _absent(
                    name, f"; `columns` says which holds {quoted(key)}", headers, found, noun
                )

    require_names()
    found = {key: found[key] for key in request.sources if key in found}
    if request.quantities is None:
        return found | helpers, []

    known = len(found)
    _match_quantities(headers, request.quantities, found, noun)
    if len(found) == known:
        raise InputError(
            f"no {noun} is named after a quantity of the problem (found {listed(headers)}); "
            "say which holds what with `columns`"
        )
    require_names()
    used = {*found.values(), *helpers.values()}
    unused = [header for index, header in enumerate(headers) if header and index not in used]
    for name, matches in product(request.read_elsewhere, _MATCHES):
        unused = [header for header in unused if not matches(name, header)]
    notes = [f"not used: {listed(unused)} (to use one, set `columns`)"] if unused else []
    return found | helpers, notes


def _match_names(
    headers: Sequence[str],
    names: dict[str, str],
    found: dict[str, int],
    request: Request,
    noun: str,
) -> None:
    for level, matches in enumerate(_MATCHES):
        taken = set(found.values()) if level else set()
        claims: dict[int, str] = {}
        for key, name in names.items():
            if key in found:
                continue
            hits = [
                index
                for index, header in enumerate(headers)
                if header and index not in taken and matches(name, header)
            ]
            if level >= 2 and name == key and request.quantities is not None:
                # "T" is not the coordinate t in a problem that has a field T.
                hits = [i for i in hits if request.quantities(bare(headers[i])) in (None, key)]
            if len(hits) > 1:
                raise _ambiguous(name, [headers[index] for index in hits], noun)
            if hits:
                if (rival := claims.setdefault(hits[0], name)) != name:
                    raise InputError(
                        f"the {noun} {quoted(headers[hits[0]])} could be {quoted(rival)} or "
                        f"{quoted(name)}; say which with `columns`"
                    )
                found[key] = hits[0]


def _absent(
    name: str, advice: str, headers: Sequence[str], found: dict[str, int], noun: str
) -> InputError:
    free = [h for i, h in enumerate(headers[:1000]) if h and i not in found.values()]
    return InputError(
        f"no {noun} is named {quoted(name)} (found {listed(headers)}{advice})"
        + suggest(name, [header for header in free if len(header) <= 60])
    )


def _match_quantities(
    headers: Sequence[str],
    quantities: Callable[[str], str | None],
    found: dict[str, int],
    noun: str,
) -> None:
    spellings: list[Callable[[str], list[str]]] = [
        lambda header: [header],
        lambda header: [bare(header)],
        lambda header: [folded(bare(header)), folded(bare(header)).upper()],
    ]
    offered: dict[str, str | None] = {}
    for spell in spellings:
        settled, taken = set(found), set(found.values())
        for index, header in enumerate(headers):
            if index in taken or not 0 < len(header) <= _LONGEST_NAME:
                continue
            for text in spell(header):
                if text not in offered:
                    offered[text] = quantities(text)
            keys = sorted({offered[text] or "" for text in spell(header)} - settled - {""})
            if len(keys) > 1:
                raise InputError(
                    f"the {noun} {quoted(header)} could be {quoted(keys[0])} or "
                    f"{quoted(keys[1])}; say which with `columns`"
                )
            if keys and found.setdefault(keys[0], index) != index:
                raise _ambiguous(keys[0], [headers[found[keys[0]]], header], noun)


def _ambiguous(name: str, headers: Sequence[str], noun: str) -> InputError:
    if all(parameters_of(header)[1] for header in headers):
        return InputError(
            f"{quoted(name)} has a {noun} for each solution ({listed(headers)}); pick one with "
            "`where`, or name its parameter's coordinate in `columns`"
        )
    return InputError(
        f"{quoted(name)} could be any of the {noun}s {listed(headers)}; say which with `columns`"
        + (", by its position" if noun == "column" else "")
    )
