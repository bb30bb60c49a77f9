"""Expressions as MathML. They are set from the text's own tree, so terms keep the user's order."""

import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from itertools import groupby

from markupsafe import Markup

from pinnlm.expressions import names, syntax
from pinnlm.expressions.syntax import Node
from pinnlm.support.text import printable

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
_SMALL = dict(zip(_LETTERS.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
_GREEK = _SMALL | {name.title(): letter.upper() for name, letter in _SMALL.items()}
_SIGNS = {"-": "−", "<=": "≤", ">=": "≥"}
_TIMES = Markup('<mo lspace="0" rspace="0.17em">&#x2062;</mo>')
_DOT = Markup('<mo lspace="0.15em" rspace="0.15em">⋅</mo>')
_SLASH = Markup('<mo lspace="0" rspace="0" stretchy="false">/</mo>')
_D, _PARTIAL, _NABLA = (Markup('<mi mathvariant="normal">{}</mi>').format(c) for c in "d∂∇")
_RELATIONS = ("chain", "and", "or")
_LONGEST_NUMBER = 7  # characters; a longer one gets a power of ten if that is shorter


def tag(name: str, *children: str) -> Markup:
    """Return an element. Children that are plain text are escaped."""
    return Markup("<{0}>{1}</{0}>").format(name, Markup().join(children))


def row(*children: str) -> Markup:
    return tag("mrow", *children)


def sign(text: str) -> Markup:
    return tag("mo", _SIGNS.get(text, text))


def words(text: str) -> Markup:
    # Spaces at the ends of an element are dropped, unless they are no-break spaces.
    return tag("mtext", printable(text).replace(" ", "\xa0"))


def fenced(inner: Markup, left: str = "(", right: str = ")") -> Markup:
    """Brackets grow only around tall content, since fonts pad those that may grow."""
    is_tall = "<mfrac>" in inner or "∫" in inner
    fence = Markup('<mo lspace="0" rspace="0" stretchy="{}">{}</mo>')
    grows = str(is_tall).lower()
    return tag("mrow", fence.format(grows, left), inner, fence.format(grows, right))


def listed(items: Sequence[Markup]) -> Markup:
    return tag("mrow", sign(",").join(items))


def line(*pieces: Markup) -> Markup:
    """Return a formula that may break between its pieces: browsers break none by themselves."""
    return Markup("<wbr>").join(
        Markup('<math displaystyle="true">{}</math>').format(piece) for piece in pieces
    )


def symbol(name: str) -> Markup:
    """Set a name: `alpha` as α, and `k1` or `c_A` with a subscript."""
    if found := re.fullmatch(r"([^_]+)_(.+)|([^\W\d_]+)([0-9]+)", name):
        base, below = filter(None, found.groups())
        return tag("msub", symbol(base), listed([_word(part) for part in below.split("_")]))
    return _word(name)


def lettered(text: str) -> str:
    """Return an expression as plain text, with the Greek letters that its formula has."""
    return re.sub(r"[^\W\d_]+", lambda word: _GREEK.get(word[0], word[0]), printable(text))


def _word(text: str) -> Markup:
    return tag("mn" if text.isdecimal() else "mi", _GREEK.get(text) or printable(text))


def number(text: str) -> Markup:
    digits, exponent = _scientific(text)
    if exponent is None:
        return tag("mn", digits)
    power = tag("msup", tag("mn", "10"), tag("mn", str(exponent).replace("-", "−")))
    return power if digits == "1" else row(tag("mn", digits), sign("×"), power)


def _scientific(text: str) -> tuple[str, int | None]:
    """YAML has turned `69e9` into `69000000000.0`, which this undoes."""
    digits, _, exponent = text.lower().partition("e")
    if not exponent and len(text) > _LONGEST_NUMBER:
        short = f"{Decimal(text).normalize():e}"
        if len(short) + 2 < len(text):
            digits, _, exponent = short.partition("e")
    return digits.removesuffix(".0") or "0", int(exponent) if exponent else None


class Typesetter:
    """Sets the expressions of one problem, whose names tell `u_x` from `c_A`."""

    def __init__(
        self,
        coordinates: Sequence[str],
        space: Sequence[str],
        declared: Collection[str],
        parts: Collection[str] = (),
        functions: Collection[str] = (),
    ) -> None:
        self.coordinates, self.space, self.declared = coordinates, space, declared
        self.parts, self.functions = parts, functions

    def pieces(self, node: Node) -> list[Markup]:
        """Set an expression in pieces, each of which ends after a sign at its top level."""
        if node.kind not in ("sum", *_RELATIONS):
            return [self.set(node)]
        found: list[Markup] = []
        for position, operand in enumerate(node.operands):
            if position:
                joint = node.signs[position - 1]
                # The empty row makes the sign one between two terms, with the spacing of that.
                found[-1] += words(f" {joint} ") if joint.isalpha() else sign(joint) + tag("mrow")
            if node.kind == "sum":
                is_bracketed = operand.kind == "sum" or (position and _is_signed(operand))
            else:
                is_bracketed = operand.kind in _RELATIONS[_RELATIONS.index(node.kind) :]
            found += [fenced(self.set(operand))] if is_bracketed else self.pieces(operand)
        return found

    def set(self, node: Node) -> Markup:
        """Return one element."""
        match node.kind:
            case "number":
                return number(node.text)
            case "name":
                return self._name(node.text)
            case "call":
                return self._call(node.text, node.operands)
            case "negation":
                return row(sign("-"), self._factor(node.operands[0]))
            case "power":
                return tag("msup", self._base(node.operands[0]), self._small(node.operands[1]))
            case "product":
                return self._product(node)
        return row(*self.pieces(node))

    def _small(self, node: Node) -> Markup:
        """Set an exponent or a limit, where a stacked fraction would be too small to read."""
        if node.signs == ("/",):
            above, below = node.operands
            return row(self._factor(above, is_first=True), _SLASH, self._base(below))
        return self.set(node)

    def _factor(self, node: Node, is_first: bool = False) -> Markup:
        needs_brackets = node.kind == "sum" or (_is_signed(node) and not is_first)
        return fenced(self.set(node)) if needs_brackets else self.set(node)

    def _base(self, node: Node) -> Markup:
        is_plain = (
            (node.kind == "name" and not self._derivative_of(node.text))
            or (node.kind == "number" and _scientific(node.text)[1] is None)
            or (node.kind == "call" and not self._is_operator(node) and node.text != "pow")
        )
        return self.set(node) if is_plain else fenced(self.set(node))

    def _is_operator(self, node: Node) -> bool:
        is_own = node.text in self.declared or node.text in self.functions
        return node.kind == "call" and node.text in ("diff", "laplacian", "integral") and not is_own

    def _product(self, node: Node) -> Markup:
        """Each divisor goes under the factors before it: a*b/c*d is (ab over c) times d."""
        first, *rest = node.operands
        if first.kind == "negation":
            positive = Node("product", operands=(first.operands[0], *rest), signs=node.signs)
            inner = self._product(positive)
            return row(sign("-"), fenced(inner) if _is_signed(positive) else inner)
        groups: list[tuple[list[Node], list[Node]]] = [([first], [])]
        for joint, operand in zip(node.signs, rest, strict=True):
            if joint == "*" and groups[-1][1]:
                groups.append(([], []))
            groups[-1][joint == "/"].append(operand)
        found: list[Markup] = []
        for above, below in groups:
            if found:
                found.append(_DOT if above[0].kind == "number" and not below else _TIMES)
            if below:
                sides = (self.set(s[0]) if len(s) == 1 else self._times(s) for s in (above, below))
                found.append(tag("mfrac", *sides))
            else:
                found.append(self._times(above))
        return row(*found)

    def _times(self, factors: Sequence[Node]) -> Markup:
        found: list[Markup] = []
        for position, factor in enumerate(factors):
            if position:
                before = factors[position - 1]
                is_unclear = (
                    _starts_with_number(factor)
                    or self._is_word(before)
                    or (self._is_word(factor) and before.kind != "number")
                )
                found.append(_DOT if is_unclear else _TIMES)
            # An operator would seem to act on the factors after it too.
            is_open = self._is_operator(factor) and position + 1 < len(factors)
            is_grouped = factor.kind == "product" and "/" not in factor.signs
            found.append(
                fenced(self.set(factor)) if is_open or is_grouped else self._factor(factor)
            )
        return row(*found)

    def _is_word(self, node: Node) -> bool:
        """Say whether it is a name of several letters, which a space would not set off."""
        if node.kind == "power":
            return self._is_word(node.operands[0])
        if node.kind != "name" or self._derivative_of(node.text):
            return False
        base = re.split(r"[_0-9]", node.text)[0]
        return len(_GREEK.get(base, base)) > 1

    def _name(self, name: str) -> Markup:
        if reading := self._derivative_of(name):
            return self._derivative(symbol(reading[0]), reading[1])
        return tag("mi", "∞") if name == "inf" and name not in self.declared else symbol(name)

    def _derivative_of(self, name: str) -> tuple[str, list[str]] | None:
        if name not in self.declared:
            for base, suffix in names.derivative_readings(name):
                is_function = base in self.declared and base not in self.coordinates
                if is_function and (along := self._coordinates_in(suffix)):
                    return base, along
        return None

    def _coordinates_in(self, suffix: str) -> list[str] | None:
        if not suffix:
            return []
        for name in (*self.coordinates, "n"):
            if suffix.startswith(name):
                rest = self._coordinates_in(suffix[len(name) :].removeprefix("_"))
                if rest is not None:
                    return [name, *rest]
        return None

    def _derivative(self, of: Markup, along: Sequence[str]) -> Markup:
        d = _D if len(self.coordinates) == 1 else _PARTIAL
        below = [row(d, _raised(symbol(name), len([*same]))) for name, same in groupby(along)]
        gap = _TIMES * bool(re.search(r"<mi>\w\w", of))  # or d and a word would read as one
        return tag("mfrac", row(_raised(d, len(along)), gap, of), row(_TIMES.join(below)))

    def _call(self, name: str, operands: Sequence[Node]) -> Markup:
        first, *rest = operands
        if name in self.parts:
            return tag("msub", fenced(self.set(first), "[", "]"), words(name))
        if name not in self.declared and name not in self.functions:
            match name:
                case "sqrt":
                    return tag("msqrt", self.set(first))
                case "abs":
                    return fenced(self.set(first), "|", "|")
                case "pow":
                    return self.set(Node("power", operands=tuple(operands)))
                case "laplacian":
                    return row(_raised(_NABLA, 2), self._operand(first))
                case "diff":
                    return self._diff(first, rest)
                case "integral":
                    return self._integral(first, rest)
        if reading := self._derivative_of(name):
            place = listed([self.set(operand) for operand in operands])
            return tag("msub", fenced(self._derivative(symbol(reading[0]), reading[1])), place)
        is_own = name in self.declared or name in self.functions
        called = symbol(name) if is_own or name.startswith("log") else tag("mi", name)
        return row(called, fenced(listed([self.set(operand) for operand in operands])))

    def _operand(self, node: Node) -> Markup:
        is_symbol = node.kind == "name" and not self._derivative_of(node.text)
        return self.set(node) if is_symbol else fenced(self.set(node))

    def _diff(self, of: Node, arguments: Sequence[Node]) -> Markup:
        along: list[str] = []
        for node in arguments:
            along += [node.text] if node.kind == "name" else along[-1:] * (int(node.text) - 1)
        if of.kind == "name" and not self._derivative_of(of.text):
            return self._derivative(self.set(of), along)
        return row(self._derivative(Markup(), along), fenced(self.set(of)))

    def _integral(self, body: Node, rest: Sequence[Node]) -> Markup:
        integral, over = sign("∫"), [symbol(node.text) for node in rest]
        if len(rest) == 3 and not all(node.text in self.coordinates for node in rest):
            integral, over = tag("msubsup", integral, *map(self._small, rest[1:])), over[:1]
        elif rest and rest[0].kind == "chain":
            place = rest[0].operands[1]
            where = words(place.text) if place.kind == "name" else self.set(place)
            integral, over = tag("msub", integral, where), [tag("mi", "S")]
        steps = [row(_TIMES, _D, name) for name in over or map(symbol, self.space)]
        return row(integral, self._factor(body), *steps)

    def formula(self, text: str, before: Markup | None = None) -> Markup:
        """Set an expression or a relation, after the left side `before` and an equals sign."""
        start = [] if before is None else [before + sign("=") + tag("mrow")]
        return line(*start, *self.pieces(syntax.parse(text)))


def _raised(base: Markup, power: int) -> Markup:
    return base if power == 1 else tag("msup", base, tag("mn", str(power)))


def _is_signed(node: Node) -> bool:
    return node.kind == "negation" or (node.kind == "product" and _is_signed(node.operands[0]))


def _starts_with_number(node: Node) -> bool:
    is_joined = node.kind in ("power", "product")
    return _starts_with_number(node.operands[0]) if is_joined else node.kind == "number"
