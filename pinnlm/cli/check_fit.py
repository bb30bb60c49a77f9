"""What `pinnlm check` says of a fit: its experiments, and what it is to find."""

from pinnlm.cli.terminal import Pairs
from pinnlm.problem.observations import Observations
from pinnlm.problem.problem import Problem
from pinnlm.problem.task import Task
from pinnlm.problem.terms import Group, Term
from pinnlm.support.wording import counted, some

_NOISE = {
    "additive": "additive",
    "relative": "relative to each value",
    "log": "additive in the logarithm",
}


def experiments(problem: Problem) -> Pairs:
    if not (found := problem.experiments):
        return
    assert problem.config.experiments is not None
    column = f", by the column {by}" if (by := problem.config.experiments.by) else ""
    yield "experiments", f"{len(found)}{column}: {some([entry.label for entry in found])}"
    for name in found[0].constants:
        values = some([f"{entry.constants[name]:.10g} in {entry.label}" for entry in found])
        yield "constant", f"{name} = {values}"


def sought(task: Task) -> Pairs:
    """Yield the unknowns and the unknown functions."""
    problem = task.problem
    for position, unknown in enumerate(problem.unknowns):
        text = f"{unknown.name}, from {unknown.initial:g}" + ", on a log scale" * unknown.log
        if task.config.unknowns[unknown.name].bounds:
            text += f", in [{unknown.low:g}, {unknown.high:g}]"
        if unknown.prior:
            text += ", with the prior {:g} ± {:g}".format(*unknown.prior)
        if len({own.problem.unknowns[position] for own in task.experiments}) > 1:
            text += f" (in experiment {problem.label})"
        if problem.experiments:
            text += "; one for each experiment" if unknown.each else "; shared by all experiments"
        yield "unknown", text
    for function in problem.functions.values():
        ends = zip(function.arguments, function.low, function.high, strict=True)
        ranges = ", ".join(f"{name} from {low:g} to {high:g}" for name, low, high in ends)
        start = f"first guess {function.initial:g}" + ", on a log scale" * function.log
        yield "unknown function", f"{function.name} of {ranges}; {start}; smoothed to suit the data"


def is_smoothing(term: Term) -> bool:
    """Say whether a term was added by `problem.smoothed`, and so is none of the config's."""
    return term.name.startswith("smooth ")


def smoothed(problem: Problem) -> Pairs:
    """Yield what the config leaves to the data, which a fit finds as a smooth function."""

    def names(groups: list[Group]) -> dict[str, None]:
        terms = (term for group in groups for term in group.terms if is_smoothing(term))
        return dict.fromkeys(term.key.removeprefix("fields.") for term in terms)

    how = "smoothed to suit the data"
    for name in names(problem.groups[:1]):
        yield "unknown function", f"the field {name}, which has no equation of its own; {how}"
    for name in names(problem.conditions):
        yield "unknown function", f"{name} on the sides where it has no condition; {how}"


def observations(task: Task) -> Pairs:
    """Yield each measured quantity of each table, over all experiments."""
    found: dict[tuple[str, str], list[Observations]] = {}
    for own in task.experiments:
        for entry in own.observations:
            found.setdefault((entry.key, entry.quantity), []).append(entry)
    for (key, quantity), entries in found.items():
        count = sum(len(entry.values) for entry in entries)
        text = f"{key}; {counted(count, 'point')}"
        if task.problem.experiments:
            one = f"experiment {entries[0].experiment}"
            text += f" in {one if len(entries) == 1 else f'{len(entries)} experiments'}"
        yield "observation", f"{quantity}   ({text})"
        yield "noise", f"of {quantity}: {_NOISE[entries[0].error_model]}; {_level(entries)}"


def _level(entries: list[Observations]) -> str:
    if not (given := [entry.sigma for entry in entries if entry.sigma is not None]):
        return "its level is to be estimated"
    low, high = min(sigma.min() for sigma in given), max(sigma.max() for sigma in given)
    return f"sigma = {low:g}" if low == high else f"sigma from {low:g} to {high:g}"
