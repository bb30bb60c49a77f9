"""Terms of a problem with parts: one expression that picks the form of the part at hand."""

from collections.abc import Sequence

import sympy

from pinnlm.config.schema import Config
from pinnlm.expressions.functions import PART, Expr, pick
from pinnlm.expressions.scope import Scope
from pinnlm.problem.terms import Form, Term
from pinnlm.support.errors import InputError, at_key


def absent(scope: Scope, part: int) -> list[int]:
    """Return the components that don't live in a part."""
    fields = (field for name, field in scope.fields.items() if part not in scope.homes[name])
    return [component for field in fields for component in field.components]


def living(scope: Scope, expression: Expr, part: int) -> Expr | None:
    """Return a term in one part, or None if it is about fields that don't live there."""
    gone, jets = absent(scope, part), scope.calculus.jets(expression)
    missing = {symbol: jet for symbol, jet in jets.items() if jet.component in gone}
    if missing and (len(missing) == len(jets) or any(any(jet.orders) for jet in missing.values())):
        return None
    return _without_absent(scope, expression, part)


def _without_absent(scope: Scope, expression: Expr, part: int) -> Expr:
    return expression.xreplace(
        {scope.calculus.function(component): sympy.S.Zero for component in absent(scope, part)}
    )


def _equations_of(config: Config, scope: Scope, part: int) -> list[Form | None]:
    """Return the real equations of a part. In a list for all parts, some may not apply there."""
    given, name = config.equations, scope.parts[part]
    with at_key("equations"):
        texts = scope.by_part(given)[part] or [] if isinstance(given, dict) else given
    forms: list[Form | None] = []
    for position, text in enumerate(texts):
        with at_key(key := f"equations{f'.{name}' * isinstance(given, dict)}[{position}]"):
            try:
                value, written = scope.stated(text, part)
            except InputError:
                if not _is_about_absent(config, scope, text, part):
                    raise
                forms.append(None)
                continue
            for form, as_written in list(zip(value, written, strict=True))[: 2 - value.is_real]:
                kept = living(scope, form, part)
                if kept is None and isinstance(given, dict):
                    raise InputError(f"is about a field that does not live in {name}")
                as_written = _without_absent(scope, as_written, part)
                forms.append(None if kept is None else Form(key, text, kept, as_written))
    return forms


def _is_about_absent(config: Config, scope: Scope, text: str, part: int) -> bool:
    """An equation for a field of some parts may use constants that only those parts have."""
    for other in range(len(scope.parts)) if isinstance(config.equations, list) else ():
        try:
            return living(scope, scope.equation(text, other).re, part) is None
        except InputError:
            continue
    return False


def equation_terms(config: Config, scope: Scope) -> list[Term]:
    """Line up the parts' equations. Where a field does not live, its equation makes it zero."""
    columns = []
    for part, name in enumerate(scope.parts):
        forms = _equations_of(config, scope, part)
        if not any(forms):
            raise InputError(f"none is given for the part {name}", "equations")
        for component in absent(scope, part):
            zero = Form("", "", scope.calculus.function(component), sympy.S.Zero)
            forms[(slot := forms.index(None) if None in forms else len(forms)) : slot + 1] = [zero]
        columns.append(forms)
    terms = []
    for row in range(max(map(len, columns))):
        forms = [column[row] if row < len(column) else None for column in columns]
        stated = [form for form in forms if form and form.text] or [
            Form("equations", "a field is zero outside its parts", None, None)
        ]
        text = "; ".join(dict.fromkeys(form.text for form in stated))
        expression = pick(PART, *(form.expression if form else sympy.S.Zero for form in forms))
        if expression != 0:
            own = tuple(form if form and form.text else None for form in forms)
            terms.append(Term(f"equations[{row}]", stated[0].key, text, expression, own))
    return terms


def condition(scope: Scope, text: str, parts: Sequence[int]) -> tuple[Expr, Expr]:
    """Return the real and the imaginary part of a condition on a place that touches `parts`."""
    found = {}
    for part in parts:
        found[part] = [living(scope, form, part) for form in scope.equation(text, part)]
    if all(forms[0] is None for forms in found.values()):
        raise InputError(f"{text!r} is about a field that does not live here")
    columns = [found.get(part, found[parts[0]]) for part in range(len(scope.parts))]
    real, imaginary = (
        pick(PART, *(sympy.S.Zero if c[k] is None else c[k] for c in columns)) for k in (0, 1)
    )
    return real, imaginary
