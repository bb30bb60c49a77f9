"""The problem as a paper would state it: equations, domain, conditions and constants."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PureWindowsPath

from markupsafe import Markup, escape

from pinnlm.config.schema import Config
from pinnlm.config.tables import PolygonSettings, TableSettings
from pinnlm.expressions import syntax
from pinnlm.problem.problem import Problem
from pinnlm.reports.page.mathml import Typesetter, fenced, line, listed, row, sign, symbol, words
from pinnlm.support.errors import InputError
from pinnlm.support.text import printable
from pinnlm.support.wording import counted

_VERTICES = 8  # of a polygon; more are counted, and not listed


@dataclass(frozen=True)
class Entry:
    """Formulas, and where they hold."""

    formulas: list[Markup]
    remark: str = ""


@dataclass(frozen=True)
class Block:
    title: str
    entries: list[Entry]
    is_compact: bool = False  # whether its entries share lines


def _typesetter(problem: Problem) -> Typesetter:
    space = [problem.coordinates[axis] for axis in problem.domain.space]
    config = problem.config
    return Typesetter(
        problem.coordinates, space, problem.scope.names, config.parts, config.functions
    )


def statement_of(problem: Problem) -> list[Block]:
    config, setter = problem.stated, _typesetter(problem)
    equations = list(_equations(config, setter))
    exact = config.reference.exact if config.reference else None
    blocks = [
        Block("Equation" + "s" * (len(equations) > 1), equations),
        Block("Domain", list(_domain(config, setter)), is_compact=True),
        Block("Region", list(_shapes(config.region, setter))),
        Block("Parts", list(_shapes(config.parts, setter))),
        Block("Conditions", list(_conditions(config, setter))),
        Block("Constants", list(_constants(config, setter)), is_compact=True),
        Block("Functions", list(_functions(config))),
        Block("Data", list(_data(problem))),
        Block("Priors", list(_priors(config, setter)), is_compact=True),
        Block("Solved for", list(_sought(problem, setter)), is_compact=True),
        Block("Outputs", [Entry([setter.formula(v, words(k))]) for k, v in config.outputs.items()]),
        Block(
            "Reference", [Entry([setter.formula(v, symbol(k))]) for k, v in (exact or {}).items()]
        ),
    ]
    return [block for block in blocks if block.entries]


def _equation(text: str, setter: Typesetter) -> Markup:
    return setter.formula(text if syntax.parse(text).kind == "chain" else f"{text} = 0")


def _equations(config: Config, setter: Typesetter) -> Iterator[Entry]:
    given = config.equations
    for part, texts in given.items() if isinstance(given, dict) else [("", given)]:
        for number, text in enumerate(texts, start=1):
            remark = f"in {part}" if part else f"({number})" * (len(texts) > 1)
            yield Entry([_equation(text, setter)], remark)


def _domain(config: Config, setter: Typesetter) -> Iterator[Entry]:
    for name, ends in config.domain.items():
        low, high = (setter.set(syntax.parse(end)) for end in ends)
        below, above = (sign("<" if "∞" in end else "≤") for end in (low, high))
        kinds = ["periodic"] * (name in config.periodic)
        kinds += ["a parameter"] * (name in config.parameters)
        yield Entry([line(row(low, below, symbol(name), above, high))], ", ".join(kinds))


def _shapes(shapes: dict[str, str | PolygonSettings], setter: Typesetter) -> Iterator[Entry]:
    for name, shape in shapes.items():
        if isinstance(shape, str):
            yield Entry([setter.formula(shape)], printable(name))
            continue
        start = f"{'outside' if shape.outside else 'inside'} the polygon"
        if isinstance(shape.polygon, TableSettings):
            formulas = [escape(f"{start} in {_source(shape.polygon)}")]
        elif len(shape.polygon) > _VERTICES:
            formulas = [escape(f"{start} of {len(shape.polygon)} vertices")]
        else:
            corners = ([setter.set(syntax.parse(c)) for c in vertex] for vertex in shape.polygon)
            formulas = [
                start + Markup(" ") + Markup(" ").join(line(fenced(listed(c))) for c in corners)
            ]
        yield Entry(formulas, printable(name))


def _conditions(config: Config, setter: Typesetter) -> Iterator[Entry]:
    for place, texts in config.conditions.items():
        yield Entry([_equation(text, setter) for text in texts], _place(place, config, setter))


def _place(text: str, config: Config, setter: Typesetter) -> str:
    known = {
        "boundary": "on the boundary",
        "overall": "for the whole solution",
        "history": "before the first time",
    }
    if text in known and text not in config.region:
        return known[text]
    try:
        nodes = syntax.parse_list(text)
    except InputError:  # an interface, or a region whose name is not that of a variable
        return f"on {printable(text)}"
    if text in config.region or not all(node.kind in ("name", "chain") for node in nodes):
        return f"on {printable(text)}"
    pieces = (node.text if node.kind == "name" else line(setter.set(node)) for node in nodes)
    return ("on " if nodes[0].kind == "name" else "at ") + Markup(", ").join(pieces)


def _constants(config: Config, setter: Typesetter) -> Iterator[Entry]:
    for name, given in config.constants.items():
        for part, text in given.items() if isinstance(given, dict) else [("", given)]:
            yield Entry([setter.formula(text, symbol(name))], part and f"in {part}")


def _called(name: str, arguments: list[str]) -> Markup:
    return row(symbol(name), fenced(listed([symbol(argument) for argument in arguments])))


def _functions(config: Config) -> Iterator[Entry]:
    for name, function in config.functions.items():
        if not function.unknown:
            remark = f"from {_source(function)}, with {function.interpolation} interpolation"
            yield Entry([line(_called(name, function.of))], remark)


def _data(problem: Problem) -> Iterator[Entry]:
    config = problem.stated
    noises = {"relative": "with noise in proportion to the values", "log": "with log-normal noise"}
    sources = (
        (
            "values drawn from the reference",
            f"with noise of up to {100 * source.noise:g}%" * bool(source.noise),
        )
        if source.source
        else (_source(source), noises.get(source.error_model, ""))
        for source in config.observations
    )
    for name, remark in dict.fromkeys(sources):
        yield Entry([escape(name)], remark)
    if config.experiments:
        own = [line(symbol(name)) for name in config.experiments.constants]
        remark = Markup("each with its own ") + Markup(", ").join(own) if own else ""
        yield Entry([escape(counted(len(problem.experiments), "experiment"))], remark)


def _priors(config: Config, setter: Typesetter) -> Iterator[Entry]:
    for name, unknown in config.unknowns.items():
        if prior := unknown.prior:
            mean, spread = (setter.set(syntax.parse(text)) for text in (prior.mean, prior.sd))
            if syntax.parse(prior.sd).kind == "sum":
                spread = fenced(spread)
            yield Entry([line(row(symbol(name), sign("="), mean, sign("±"), spread))])


def _sought(problem: Problem, setter: Typesetter) -> Iterator[Entry]:
    config = problem.config
    for name, field in problem.fields.items():
        settings = config.fields[name]
        called = _called(name, [problem.coordinates[axis] for axis in field.axes])
        kinds = ["complex"] * settings.complex
        kinds += [f"in {', '.join(settings.parts)}"] if settings.parts else []
        kinds += ["where net is the network's output"] if settings.trial else []
        formula = setter.formula(settings.trial, called) if settings.trial else line(called)
        yield Entry([formula], ", ".join(kinds))
    for name, function in problem.functions.items():
        yield Entry([line(_called(name, list(function.arguments)))])
    for each, remark in ((False, ""), (True, "in each experiment")):
        if names := [name for name, given in config.unknowns.items() if given.each == each]:
            yield Entry([line(symbol(name)) for name in names], remark)
    if config.eigenvalues:
        yield Entry([line(symbol(config.eigenvalues.name))], "the eigenvalue")


def _source(table: TableSettings) -> str:
    """Name a table without its folder, which says nothing to the reader of a page."""
    return printable(PureWindowsPath(table.file).name) if table.file else "a table in the config"
