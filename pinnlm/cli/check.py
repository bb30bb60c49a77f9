"""pinnlm check"""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from pinnlm.cli.terminal import ConfigPath, Overrides, Pairs, print_pairs, warn
from pinnlm.support.errors import InputError
from pinnlm.support.wording import counted

if TYPE_CHECKING:
    from pinnlm.neural.training.fit import Fit
    from pinnlm.problem.problem import Problem
    from pinnlm.problem.task import Task


def check(config: ConfigPath, overrides: Overrides = None) -> None:
    """Validate a config and print the problem as understood."""
    from pinnlm.config.loading import load, parse_overrides

    settings = load(config, parse_overrides(overrides or []))

    from pinnlm.neural.training.trainer import SingleTrainer
    from pinnlm.solving.solve import Job
    from pinnlm.solving.starts import new_trainer
    from pinnlm.support.linalg import own_threads

    job = Job(settings, None, warn)
    task = job.task
    with own_threads(1) as team:
        trainer = new_trainer(task, team, job.origin)
        if isinstance(trainer, SingleTrainer):
            kind, fit = "single", trainer.fit
            scales = zip(fit.model.sizes, fit.model.offsets, strict=True)
            sizes = [f" of size {size:.2g} about {offset:.4g}" for size, offset in scales]
            counts = [f"; {counted(len(p), 'point')}" for p in fit.system.points]
            training = _training(fit)
        else:
            from pinnlm.cli import check_patches

            kind, counts = "patches", [""] * len(task.groups)
            sizes, training = check_patches.described(trainer)
        reason = ("kind", f"{kind}, {_reason(task.problem, kind)}")
        print_pairs([*_mathematics(task, sizes, counts), reason, *training])


def _reason(problem: "Problem", kind: str) -> str:
    """Say which of the rules in `kinds.kind_for` decided."""
    from pinnlm.patches.basis.chebyshev import AXES
    from pinnlm.problem.checks import has_unknown_function
    from pinnlm.solving.kinds import patches_only, single_keys

    if problem.config.network.kind:
        return "as the config says"
    if need := next(patches_only(problem), None):
        return f"as {need[0]} need them"
    if key := next(single_keys(problem.config), None):
        return f"as the config sets {key}, which patches don't have"
    if len(problem.coordinates) > AXES:
        return f"as patches take up to {AXES} coordinates"
    if problem.config.start_from:
        return "as the run in start_from has"
    if problem.is_smoothed:
        return "as they smooth a field that has no equation of its own"
    if kind == "patches":
        return f"the default in up to {AXES} coordinates"
    if not problem.config.observations:
        return "the default for unknowns without data"
    if has_unknown_function(problem):
        return "the default for an unknown function"
    return "the default for a fit that lacks some of its conditions"


def _mathematics(task: "Task", sizes: Sequence[str], counts: Sequence[str]) -> Pairs:
    """`sizes` has a remark on each component, and `counts` one on each group of terms."""
    from pinnlm.cli import check_fit
    from pinnlm.geometry.places import Points

    problem, config = task.problem, task.config
    domain = problem.domain
    yield "problem", f"{config.name} ({'inverse' if config.observations else 'forward'})"
    yield from _setting(task)
    yield from check_fit.experiments(problem)
    for name, field in problem.fields.items():
        settings, first = config.fields[name], field.components[0]
        text = f"{name}({', '.join(domain.coordinates[axis] for axis in field.axes)})"
        text += f" = {settings.trial}; net" if settings.trial else ""
        text += sizes[first] + (f", in {', '.join(settings.parts)}" if settings.parts else "")
        yield "complex field" if settings.complex else "field", text
    yield from check_fit.sought(task)
    yield from check_fit.smoothed(problem)
    for group, count in zip(task.groups, counts, strict=True):
        if group.kind == "observations":
            continue
        place = getattr(group.where, "name", group.terms[0].key)
        if isinstance(group.where, Points):  # a condition on unknown functions alone
            place, count = place.removeprefix("conditions."), ""
        for text in dict.fromkeys(t.text for t in group.terms if not check_fit.is_smoothing(t)):
            yield group.kind.removesuffix("s"), f"{text}   ({place}{count})"
    yield from check_fit.observations(task)
    if problem.scope.history:
        yield from (("history", text) for text in config.conditions["history"])
    if modes := config.eigenvalues:
        which = "lowest" if modes.near is None else f"nearest to {modes.near}"
        yield "eigenvalues", f"{modes.name}: the {modes.count} {which}"
    yield from (("output", f"{name} = {text}") for name, text in config.outputs.items())
    if reference := config.reference:
        yield "reference", reference.solver or reference.source_name or "exact"


def _setting(task: "Task") -> Pairs:
    """Yield the lines on the domain, the constants and the functions."""
    problem, config, domain = task.problem, task.config, task.problem.domain
    for axis, (name, ends) in enumerate(config.domain.items()):
        span = f"from {domain.low[axis]:g} to {domain.high[axis]:g}"
        if axis in domain.unbounded:
            span = f"from {ends[0]} to {ends[1]}; at first {span}"
        elif axis == domain.moving:
            span = f"from {ends[0]} to {ends[1]}, between moving ends"
        kind = "parameter" if name in config.parameters else "coordinate"
        yield kind, f"{name} {span}{', periodic' * (axis in domain.periodic)}"
    for kind, shapes in (("region", config.region), ("part", config.parts)):
        for name, shape in shapes.items():
            if not isinstance(shape, str):
                corners = len((domain.regions | domain.parts)[name].branches)
                shape = f"{'outside' if shape.outside else 'inside'} a polygon on {corners} lines"
            yield kind, f"{name}: {shape}"
    for name, given in config.constants.items():
        for part, text in given.items() if isinstance(given, dict) else [("", given)]:
            known = ""
            with suppress(InputError):  # it is no number
                number = f"{problem.scope.constant(text):.10g}"
                if len({own.problem.scope.constant(text) for own in task.experiments}) > 1:
                    number += f" in experiment {problem.label}"
                known = f" = {number}" * (number != text)
            yield "constant", f"{name} = {text}{known}" + f" in {part}" * bool(part)
    for name, table in problem.scope.tables.items():
        ranges = (
            f"{a} from {low:g} to {high:g}"
            for a, low, high in zip(table.arguments, table.low, table.high, strict=True)
        )
        count = problem.tables[f"functions.{name}"].shape[1]
        rows = f"{count} {'scattered ' * (table.axes is None)}rows"
        yield (
            "function",
            f"{name} of {', '.join(ranges)}; {rows}, {table.method}, outside: {table.outside}",
        )


def _training(fit: "Fit") -> Pairs:
    from pinnlm.neural.training.defaults import first_designs, iteration_budget

    on_trial = len(first_designs(fit.task.problem)) > 1 and fit.stage.method == "lm"
    activation = "tanh or sin, by trial" if on_trial else fit.state.design.activation
    yield "network", f"{fit.model}, {activation}, {fit.model.size} parameters"
    yield "sampler", fit.task.config.collocation.sampler
    if tolerance := fit.task.config.tolerance:
        yield "aim", f"a relative error of {tolerance:g}"
    for stage in fit.task.config.optimizer:
        yield (
            "optimizer",
            f"{stage.method}, at most {iteration_budget(fit.task, stage)} iterations",
        )
