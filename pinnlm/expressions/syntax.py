"""The grammar of expressions. Text becomes a tree here, and nothing in it is ever evaluated.

relation := either ("or" either)*         either := chain ("and" chain)*
chain    := sum (("=" | "<" | ">" | "<=" | ">=") sum)*
sum      := product (("+" | "-") product)*
product  := signed (("*" | "/") signed)*
signed   := ("+" | "-") signed | atom (("**" | "^") signed)?
atom     := number | name | name "(" relation ("," relation)* ")" | "(" relation ")"
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from pinnlm.expressions.policy import CACHE
from pinnlm.support import limits
from pinnlm.support.errors import InputError

NAME = r"[^\W\d²³¹]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
COMPARISONS = ("=", "<", ">", "<=", ">=")
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})"
    rf"|(?P<name>{NAME})|(?P<sign>\*\*|<=|>=|==|[-+*/^(),=<>−–×·≤≥])|(?P<other>\S)"
)
_SPELLINGS = {"**": "^", "==": "=", "−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="}


@dataclass(frozen=True)
class Node:
    """A number, name, call or negation, or a run of `operands` joined by `signs`."""

    kind: str
    text: str = ""
    operands: tuple["Node", ...] = ()
    signs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    start: int


def tokenize(text: str) -> list[Token]:
    """Split `text` into numbers, names and signs."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise InputError(f"is longer than {limits.EXPRESSION_CHARACTERS:,} characters")
    return [
        Token(str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), match.start())
        for match in _TOKEN.finditer(text)
    ]


@lru_cache(maxsize=CACHE.entries)
def parse(text: str) -> Node:
    """Return the tree of one expression, equation or inequality."""
    first, *rest = parse_list(text)
    if rest:
        raise InputError(f"unexpected ',' in {text!r:.200}; the decimal mark is '.'")
    return first


def parse_list(text: str) -> tuple[Node, ...]:
    """Return the trees of comma-separated expressions."""
    parser = _Parser(text)
    nodes = parser.listed().operands
    if parser.next.kind != "end":
        raise parser.unexpected()
    return nodes


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.pending = [Token("end", "", len(text)), *reversed(tokenize(text))]
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.pending[-1]

    def unexpected(self) -> InputError:
        token = self.next
        if token.kind == "end":
            return InputError(f"{self.text!r:.200} ends too early")
        missing = token.kind in ("name", "number") or token.text == "("
        hint = "; write '*' between factors" if missing else ""
        where = f"at character {token.start + 1} of {self.text!r:.200}"
        return InputError(f"unexpected {token.text!r:.40} {where}{hint}")

    def joined(self, kind: str, signs: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        operands, found = [operand()], []
        while self.next.text in signs:
            found.append(self.pending.pop().text)
            operands.append(operand())
        if not found and kind != "list":
            return operands[0]
        return Node(kind, operands=tuple(operands), signs=tuple(found))

    def listed(self) -> Node:
        return self.joined("list", (",",), self.relation)

    def relation(self) -> Node:
        return self.joined("or", ("or",), lambda: self.joined("and", ("and",), self.chain))

    def chain(self) -> Node:
        return self.joined("chain", COMPARISONS, self.sum)

    def sum(self) -> Node:
        return self.joined("sum", ("+", "-"), self.product)

    def product(self) -> Node:
        return self.joined("product", ("*", "/"), self.signed)

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise InputError(f"is nested more than {limits.EXPRESSION_DEPTH} levels deep")
        if self.next.text in ("+", "-"):
            negative = self.pending.pop().text == "-"
            node = Node("negation", operands=(self.signed(),)) if negative else self.signed()
        else:
            node = self.atom()
            if self.next.text == "^":
                self.pending.pop()
                node = Node("power", operands=(node, self.signed()))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.next.text == "(":
            return self.bracketed(self.relation)
        if self.next.kind not in ("number", "name"):
            raise self.unexpected()
        token = self.pending.pop()
        if token.kind == "name" and self.next.text == "(":
            return Node("call", token.text, self.bracketed(self.listed).operands)
        return Node(token.kind, token.text)

    def bracketed(self, inside: Callable[[], Node]) -> Node:
        self.pending.pop()
        node = inside()
        if self.next.kind == "end":
            raise InputError(f"a '(' is never closed in {self.text!r:.200}")
        if self.next.text != ")":
            raise self.unexpected()
        self.pending.pop()
        return node
