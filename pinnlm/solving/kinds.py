"""Which kind of network a config gets."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

from pinnlm.config.schema import CollocationSettings, Config, NetworkSettings, Stage
from pinnlm.patches.basis.chebyshev import AXES
from pinnlm.problem.checks import has_all_conditions, has_unknown_function, lacks_equations
from pinnlm.problem.problem import Problem
from pinnlm.support.errors import InputError, at_key

Kind: TypeAlias = Literal["single", "patches"]
_SHARED_STAGE_KEYS = ("max_iterations", "max_seconds")


def kind_for(problem: Problem, origin: Kind | None = None) -> Kind:
    """Return the kind that the config names, or else the one that serves it best.

    `origin` is the kind of the run named by `start_from`.
    """
    config, is_beyond = problem.config, len(problem.coordinates) > AXES
    asked, key = config.network.kind, next(single_keys(config), None)
    with config.blamed():
        if asked == "patches" and key:
            raise InputError("is for a single network; remove it, or set network: single", key)
        if asked == "patches" and is_beyond:
            cause = f"patches take up to {AXES} coordinates; set network: single"
            raise InputError(cause, "network")
        for what, where in patches_only(problem):
            cause = f"{what} need patches, "
            if asked == "single" or key:
                raise InputError(f"{cause}and {key or 'network'} asks for a single network", where)
            if is_beyond:
                raise InputError(f"{cause}which take up to {AXES} coordinates", where)
            return "patches"
        kind = asked or ("single" if key or is_beyond else origin or _better(problem))
        if kind == "single" and origin == "patches":
            cause = "a single network can't start from patches; set network: patches"
            raise InputError(cause, "start_from")
    return kind


def patches_only(problem: Problem) -> Iterator[tuple[str, str]]:
    """Yield what a single network can't solve, with its key."""
    config = problem.config
    if config.network.rows:
        yield f"{config.network.rows} rows", "network.rows"
    if config.parts:
        yield "parts", "parts"
    if config.experiments:
        yield "experiments", "experiments"
    for name in problem.functions:
        yield "unknown functions", f"functions.{name}"
    for unknown in (unknown for unknown in problem.unknowns if unknown.prior):
        yield "priors", f"unknowns.{unknown.name}.prior"
    if config.eigenvalues:
        yield "eigenvalues", "eigenvalues"
    for axis in problem.domain.unbounded:
        yield "unbounded coordinates", f"domain.{problem.coordinates[axis]}"
    calculus, elsewhere = problem.scope.calculus, "integrals and values elsewhere"
    for term in (term for group in problem.groups for term in group.terms):
        if calculus.sites(term.expression):
            yield elsewhere, term.key
    for position, source in enumerate(config.observations):
        for text in source.columns or ():
            with at_key(key := f"observations[{position}].columns.{text}"):
                if any(map(calculus.sites, problem.scope.value(text))):
                    yield elsewhere, key


def _better(problem: Problem) -> Kind:
    """Patches, unless nothing but the values on a boundary is left to the data.

    A single network's own smoothness holds those to few data, however sharp they are. It also keeps
    close to its guess where conditions alone determine an unknown, which has many possible values.
    """
    if problem.scope.moving or needs_smoothing(problem):
        return "patches"
    if not problem.config.observations:
        return "single" if problem.unknowns else "patches"
    is_open = len(problem.coordinates) > 1 and not has_all_conditions(problem)
    return "single" if has_unknown_function(problem) or is_open else "patches"


def needs_smoothing(problem: Problem) -> bool:
    """Say whether patches should make series of what a fit's terms leave free."""
    domain = problem.domain
    is_plain = not (problem.scope.moving or domain.parts or domain.unbounded)
    has_function = bool(problem.functions) or lacks_equations(problem)
    return is_plain and has_function and bool(problem.config.observations)


def single_keys(config: Config) -> Iterator[str]:
    """Yield the keys that the config sets, and that only a single network has."""
    sections = {
        "network": (config.network, NetworkSettings(kind=config.network.kind), ("rows",)),
        "collocation": (config.collocation, CollocationSettings(), ()),
        "optimizer": (config.optimizer[0], Stage(), _SHARED_STAGE_KEYS),
    }
    for section, (given, default, shared) in sections.items():
        for name, value in given:
            if name not in shared and value != getattr(default, name):
                yield f"{section}.{name}"
    if len(config.optimizer) > 1:
        yield "optimizer"
    if config.weights:
        yield "weights"
    if not config.scaling:
        yield "scaling"
