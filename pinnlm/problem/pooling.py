"""The unknowns and the outputs of all experiments together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pinnlm.problem.problem import Problem
from pinnlm.problem.unknowns import Unknown
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError


class Pool:
    """`sought` has each shared number once, and the others once for each experiment.

    The first `count` are the unknowns, and the rest are the coefficients of series. `places[e]`
    says where the numbers that experiment e seeks stand in it.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        first = self.problem = problems[0]
        self.sought: list[Unknown] = []
        self.places = np.empty((len(problems), len(first.sought)), dtype=np.int64)
        for position, unknown in enumerate(first.sought):
            copies = [problem.sought[position] for problem in problems]
            if not unknown.each and len(set(copies)) > 1:
                raise InputError(
                    "is shared, so its settings can't use an experiment's constants; set each",
                    f"unknowns.{unknown.name}",
                )
            self.places[:, position] = len(self.sought) + np.arange(len(problems)) * unknown.each
            names = first.reported_names([unknown])
            self.sought += [replace(own, name=n) for own, n in zip(copies, names, strict=False)]
        if any(problem.series != first.series for problem in problems):
            raise InputError(
                "must have the same range and first guess in all experiments", "functions"
            )
        self.count = len(self.sought) - len(first.sought) + len(first.unknowns)
        self.unknowns = self.sought[: self.count]
        # Those of each series, in the order of `Problem.series`.
        self.spans = [self.places[0, first.span(function)] for function in first.series]

    def gathered(self, by_experiment: Sequence[Array]) -> Array:
        """Return one vector from each experiment's own, which agree on what they share."""
        out = np.empty(len(self.sought))
        out[self.places] = by_experiment
        return out


def reported_outputs(problems: Sequence[Problem]) -> Iterator[tuple[str, int, str]]:
    """Yield (name to report, experiment, name in the config) for each output.

    One that differs between experiments is reported for each, as NAME[LABEL].
    """
    first = problems[0]
    own = {unknown.name for unknown in first.unknowns if unknown.each}
    for name, text in first.config.outputs.items():
        if not first.experiments:
            yield name, 0, name
            continue
        forms = {p.scope.calculus.fixed(p.scope.value(text, live=True).re) for p in problems}
        varies = len(forms) > 1 or own & first.scope.calculus.inputs(next(iter(forms)))
        if varies or first.outputs[name].has_fields:
            yield from ((f"{name}[{p.label}]", k, name) for k, p in enumerate(problems))
        else:
            yield name, 0, name
