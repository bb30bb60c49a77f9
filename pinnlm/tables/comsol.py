"""COMSOL's text exports: a column for each solution, a grid, or sections of a mesh."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.support.wording import counted
from pinnlm.tables.archives import Stored
from pinnlm.tables.names import folded, parameters_of, wanted_names
from pinnlm.tables.table import Request, check_size, quoted

_SECTION = re.compile(
    r"^% ?(Grid|Coordinates|Elements|Data)(?: ?\((.*)\))?[ \t,;]*\n", re.MULTILINE | re.IGNORECASE
)
_COMMENTS = re.compile(r"(?:[ \t]*+(?:%.*+)?\n)*")
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Solutions:
    """Titles such as "u (K) @ t=0.1", as a table with a row for each point and solution."""

    header: list[str]  # the plain titles, then the expressions, then the parameters
    shared: list[int]  # the columns with plain titles
    columns: list[tuple[list[int | None], list[str]]]  # of each solution, with its parameters

    def unstacked(self, rows: Iterable[Row]) -> Iterator[Row]:
        for line, cells in rows:
            shared = [cells[at] for at in self.shared]
            for columns, values in self.columns:
                yield line, shared + ["" if at is None else cells[at] for at in columns] + values


def solutions_in(titles: Sequence[str]) -> Solutions:
    split = list(map(parameters_of, titles))
    expressions = list(dict.fromkeys(name for name, values in split if values))
    parameters = list(dict.fromkeys(name for _, values in split for name in values))
    check_size(len(titles) * (len(expressions) + len(parameters)), "its header")
    found: dict[tuple[tuple[str, ...], int], dict[str, int]] = {}
    for at, (name, values) in enumerate(split):
        if values:
            key, repeat = tuple(values.get(parameter, "") for parameter in parameters), 0
            while name in found.setdefault((key, repeat), {}):  # an event stores its time twice
                repeat += 1
            found[key, repeat][name] = at
    shared = [at for at, (_, values) in enumerate(split) if not values]
    columns = [
        ([at.get(name) for name in expressions], list(key)) for (key, _), at in found.items()
    ]
    return Solutions([titles[at] for at in shared] + expressions + parameters, shared, columns)


def asks_for_parameter(titles: Sequence[str], request: Request) -> bool:
    """Whether a wanted name stands only among the titles' parameters, and no title is picked."""
    split = list(map(parameters_of, titles))
    plain = {folded(name) for name, values in split if not values}
    parameters = {folded(name) for _, values in split for name in values} - plain
    sources = request.sources.values()
    picked = any("@" in s if isinstance(s, str) else s > len(plain) for s in sources)
    return bool(parameters & wanted_names(request)) and not picked


def has_sections(text: str) -> bool:
    heading = _COMMENTS.match(text)
    first = _SECTION.search(text, 0, heading.end() if heading else 0)
    if not first or first[1].lower() not in ("grid", "coordinates"):
        return False
    return any(section[1].lower() == "data" for section in _SECTION.finditer(text))


def read_sections(text: str) -> dict[str, Stored]:
    """Return the coordinates x, y and z, each expression and each parameter as arrays."""
    sections = list(_SECTION.finditer(text))
    ends = [section.start() for section in sections[1:]] + [len(text)]
    arrays: dict[str, tuple[Array, tuple[str, ...]]] = {}
    frame: dict[str, int] = {}  # the data's dimensions, of which x runs fastest
    titles: list[str] = []
    blocks: list[Array] = []
    for section, end in zip(sections, ends, strict=True):
        kind = section[1].lower()
        if kind == "elements":
            continue
        try:
            if kind == "data":
                for title, values in _data(text[section.end() : end], section[2], frame):
                    titles.append(title)
                    blocks.append(values)
            else:
                arrays, frame = _points(text[section.end() : end], kind == "grid")
        except InputError as error:
            line = text.count("\n", 0, section.start()) + 1
            raise InputError(f"the section from line {line}: {error.cause}") from None

    solutions = solutions_in(titles)
    for at in solutions.shared:
        name = titles[at] if titles.count(titles[at]) == 1 else f"{titles[at]}{at + 1}"
        arrays[name] = blocks[at], tuple(frame)
    names = iter(solutions.header[len(solutions.shared) :])
    for columns in zip(*(columns for columns, _ in solutions.columns), strict=True):
        stack = [np.full_like(blocks[0], np.nan) if at is None else blocks[at] for at in columns]
        arrays[next(names)] = np.array(stack), ("solution", *frame)
    for texts in zip(*(values for _, values in solutions.columns), strict=True):
        arrays[next(names)] = _numbers(" ".join(cell or "nan" for cell in texts)), ("solution",)
    return {name: Stored.of(*described) for name, described in arrays.items()}


def _points(
    body: str, grid: bool
) -> tuple[dict[str, tuple[Array, tuple[str, ...]]], dict[str, int]]:
    rows = [row for line in body.split("\n") if line[:1] != "%" and len(row := _numbers(line))]
    if not grid and len({len(row) for row in rows}) != 1:
        raise InputError("each row needs one number for each coordinate")
    coordinates = rows if grid else list(np.transpose(rows))
    if not 1 <= len(coordinates) <= 3:
        raise InputError(f"has {len(coordinates)} coordinates, and COMSOL writes one to three")
    named = dict(zip("xyz", coordinates, strict=False))
    frame = {name: len(named[name]) for name in reversed(named)} if grid else {"node": len(rows)}
    return {name: (row, (name if grid else "node",)) for name, row in named.items()}, frame


def _data(body: str, title: str | None, frame: dict[str, int]) -> Iterator[tuple[str, Array]]:
    """Yield each block of numbers, with the title in the comment above it."""
    pieces = [title or "data", *re.split(r"(?m)^%(.*)", body)]
    found = False
    for name, block in zip(pieces[::2], pieces[1::2], strict=True):
        if len(values := _numbers(block)):
            if len(values) != (size := math.prod(frame.values())):
                raise InputError(
                    f"{quoted(name.strip())} has {counted(len(values), 'value')} for "
                    f"{counted(size, 'point')}; export it again"
                )
            found = True
            yield name.strip(" \t,;"), values.reshape(list(frame.values()))
    if not found:
        raise InputError("has no numbers")


def _numbers(text: str) -> Array:
    if re.search(r"\d[ \t;]+[-+\d]", text):  # commas that do not part the cells are decimal marks
        text = text.replace(",", ".")
    cells = text.replace(",", " ").replace(";", " ").split()
    try:
        return np.array(cells, dtype=float)
    except ValueError as error:
        raise InputError(
            f"a cell is not a real number ({str(error).split(': ')[-1]:.60})"
        ) from None
