"""The templates, which escape all text that is not marked as markup."""

from functools import cache
from importlib.resources import files

import jinja2
from markupsafe import Markup

from pinnlm.reports.page.wording import figure
from pinnlm.support.text import printable


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": figure, "printable": printable}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render(template: str, **values: object) -> Markup:
    return Markup(_environment().get_template(template).render(values))


def asset(*paths: str) -> Markup:
    """Return the package's own style sheets or scripts, one after another."""
    return Markup("\n".join(files(__package__).joinpath(path).read_text("utf-8") for path in paths))
