"""Calls that look elsewhere: `u(x=0)`, `brick(T)` and `integral(...)`. Each becomes a site."""

import sympy

from pinnlm.config.schema import Config
from pinnlm.expressions import functions, syntax
from pinnlm.expressions.calculus import Site, given
from pinnlm.expressions.functions import PART, Expr, number, pick
from pinnlm.expressions.namespace import Context, Namespace
from pinnlm.expressions.syntax import Node
from pinnlm.expressions.values import CALLABLE, Value
from pinnlm.support.errors import InputError, at_key

HISTORY = "history"
FAR = 1e300  # stands for inf, where a value is asked for there
_FORMS = (
    "write integral(expr), integral(expr, x), integral(expr, s, low, high) or "
    "integral(expr, on=NAME)"
)


def call(scope: Namespace, node: Node, context: Context) -> Value | None:
    """Return the value of a call, or None if it is of another kind."""
    name = node.text
    if name in scope.parts:
        if len(node.operands) > 1:
            raise InputError(f"{name}() takes one argument: what is wanted on that side")
        part = scope.part(name)
        inner = scope.convert(node.operands[0], context._replace(part=part))
        return _at(scope, inner, Site(None, part=part))
    if name == "integral" and name not in (*scope.names, *scope.callable):
        return _integral(scope, node, context)
    is_function = name in (*CALLABLE, "diff", "laplacian", *scope.callable)
    if all(map(_is_keyword, node.operands)) and (name in scope.names or not is_function):
        return _moved(scope, node, context)
    return None


def _is_keyword(node: Node) -> bool:
    return node.signs == ("=",) and node.operands[0].kind == "name"


def _at(scope: Namespace, inner: Value, site: Site) -> Value:
    """An expression that holds no field needs no site, unless it is integrated."""
    calculus = scope.calculus

    def placed(form: Expr) -> Expr:
        if site.is_integral or calculus.jets(form) or calculus.sites(form) or form.has(PART):
            return calculus.site(site._replace(inner=form))
        return form.xreplace({calculus.coordinates[axis]: to for axis, to in site.at})

    return inner.map(placed)


def infinite(scope: Namespace, node: Node) -> int:
    """Return 1 for `inf`, −1 for `-inf`, and 0 for anything else."""
    if node.kind == "negation":
        return -infinite(scope, node.operands[0])
    return int(node.kind == "name" and node.text == "inf" and "inf" not in scope.names)


def _moved(scope: Namespace, node: Node, context: Context) -> Value:
    targets: dict[int, Expr] = {}
    fixed = context._replace(live=False)  # places shape the patches, so they are numbers
    for name, place in (keyword.operands for keyword in node.operands):
        if (axis := scope.axis(name.text)) in targets:
            raise InputError(f"{node.text}(...) gives {name.text} twice")
        side = infinite(scope, place)
        targets[axis] = number(side * FAR) if side else scope.convert(place, fixed).real()
    inner = scope.picked(Node("name", node.text), {}, context.live)
    calculus, moving = scope.calculus, scope.moving
    if moving and scope.coordinates[moving.axis] in calculus.inputs(sympy.Tuple(*inner)):
        # The ends are those of the other time, and the position stays unless it is given.
        position = targets.pop(moving.axis, moving.position)
        there = Site(None, tuple(sorted(targets.items())))
        ends = moving.low, moving.high
        low, high = (_at(scope, Value(end), there).re for end in ends) if targets else ends
        targets[moving.axis] = moving._replace(low=low, high=high).fraction(position)
    if scope.history and (time := scope.axis("t")) in targets:
        past = [scope.history.get(k) for k in range(1 + max(_components(scope)))]
        if not context.live:
            past = [form if form is None else calculus.fixed(form) for form in past]
        after = functions.call("heaviside", calculus.coordinates[time] - scope.start)
        inner = inner.map(lambda form: pick(after, calculus.substitute(form, past), form))
    return _at(scope, inner, Site(None, tuple(sorted(targets.items()))))


def _components(scope: Namespace) -> list[int]:
    return [component for field in scope.fields.values() for component in field.components]


def _integral(scope: Namespace, node: Node, context: Context) -> Value:
    body, *rest = node.operands
    if len(rest) == 3 and rest[0].kind == "name" and not _are_coordinates(scope, rest):
        return _over_variable(scope, body, rest, context)
    on = None
    if len(rest) == 1 and _is_keyword(rest[0]) and rest[0].operands[0].text == "on":
        on, rest = _place_text(rest[0].operands[1]), []
    if not all(operand.kind == "name" for operand in rest):
        raise InputError(_FORMS)
    over = tuple(sorted({scope.axis(operand.text) for operand in rest} or scope.space))
    if not over:
        raise InputError("integral(expr) is over space, and there is none; write integral(expr, t)")
    inner, moving = scope.picked(body, context.local, context.live), scope.moving
    if moving and (on or moving.axis not in over):
        if on or scope.coordinates[moving.axis] in scope.calculus.inputs(sympy.Tuple(*inner)):
            name = scope.coordinates[moving.axis]
            raise InputError(f"the ends of {name} move, so an integral must run over {name} too")
    elif moving:
        inner = inner.map(lambda form: form * moving.width)
    return _at(scope, inner, Site(None, over=over, on=on))


def _are_coordinates(scope: Namespace, nodes: list[Node]) -> bool:
    return all(node.kind == "name" and node.text in scope.coordinates for node in nodes)


def _place_text(node: Node) -> str:
    """Return the text of the place after `on=`: a name, or a face in brackets."""
    if node.kind in ("name", "number"):
        return node.text
    parts = [f"({_place_text(part)})" if part.operands else part.text for part in node.operands]
    if node.kind == "call":
        return f"{node.text}({', '.join(parts)})"
    if node.kind == "negation":
        return f"-{parts[0]}"
    return (
        "".join(f"{p} {s} " for p, s in zip(parts, node.signs or ("^",), strict=False)) + parts[-1]
    )


def _over_variable(scope: Namespace, body: Node, rest: list[Node], context: Context) -> Value:
    name = rest[0].text
    if name in scope.names or name in context.local:
        raise InputError(
            f"{name!r} is taken, and can't be an integral's own variable; choose a new name, as in "
            f"integral(u({scope.coordinates[0]}=s), s, 0, 1)"
        )
    if any(infinite(scope, end) for end in rest[1:]):
        raise InputError("an integral's own variable needs finite ends")
    bounds = tuple(scope.convert(end, context._replace(live=False)).real() for end in rest[1:])
    variable = given("variable", len(context.local))
    inner = scope.convert(body, context._replace(local={**context.local, name: Value(variable)}))
    return _at(scope, inner, Site(None, variable=variable, bounds=bounds))


def history(config: Config, scope: Namespace) -> tuple[dict[int, Expr], Expr]:
    """Return each component's values before the first time, where given, and that time."""
    if HISTORY not in config.conditions or HISTORY in config.region:
        return {}, sympy.S.Zero
    found: dict[int, Expr] = {}
    with at_key(f"conditions.{HISTORY}"):
        if "t" not in scope.coordinates or "t" in config.periodic or scope.moving:
            raise InputError("needs a time t that is not periodic, and ends that don't move")
        for text in config.conditions[HISTORY]:
            node = syntax.parse(text)
            if not _is_keyword(node) or node.operands[0].text not in scope.fields:
                raise InputError("must give a field's values, as in y = 1")
            components = scope.fields[node.operands[0].text].components
            value = scope.value(node.operands[1], live=True)
            both = sympy.Tuple(*value)
            if scope.calculus.jets(both) or scope.calculus.sites(both) or components[0] in found:
                raise InputError(
                    "must give each field once, by coordinates, constants and unknowns"
                )
            found |= zip(components, value if len(components) > 1 else [value.real()], strict=True)
        return found, number(scope.constant(config.domain["t"][0]))
