"""The figures of runs, drawn without a display from nothing but their run files."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pinnlm.reports import curves, experiments, functions, histories, maps, misfits, partitions
from pinnlm.reports.cuts import Cuts, cuts_of
from pinnlm.reports.quantities import quantities_of, residuals_of
from pinnlm.reports.series import badness, series_of
from pinnlm.reports.style import Panel, grid_pages, pages, styled, wrapped
from pinnlm.reports.subjects import Subject, prepared, request_suffix, stem_in, subjects_of
from pinnlm.reports.views import choose_views, parse_choice, partition_of
from pinnlm.runs.run import Run
from pinnlm.support.errors import InputError
from pinnlm.support.files import output_file

# Without a date, the same figure gives the same file.
_METADATA = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_SAME_FOR_ALL_REQUESTS = ("loss", "unknowns", "estimates", "functions")

Rows = list[Sequence[Panel]]
Figures = Iterator[tuple[str, Figure]]


def plot_runs(
    runs: Iterable[Run],
    folder: str | os.PathLike[str],
    formats: Sequence[str] = ("png",),
    quantities: Sequence[str] = (),
    at: Sequence[str] = (),
    on_note: Callable[[str], None] = lambda note: None,
    mode: int | None = None,
    experiment: str | None = None,
) -> list[Path]:
    """Write each problem's figures into `folder`, and return their files.

    `quantities` replace the fields, and `at` places the cuts: `["t=0.5"]`. A problem that they
    don't fit is left out, with a note; if they fit none, that is an error. `mode` picks
    the mode of an eigenvalue problem to draw, and `experiment` one of a fit's experiments.
    """
    for form in set(formats) - _METADATA.keys():
        raise InputError(f"{form!r} is not one of {', '.join(_METADATA)}", "--format")
    folder = Path(folder)
    suffix = request_suffix([*quantities, *at], mode=mode, experiment=experiment)
    build = partial(Drawing, quantities=quantities, at=at, experiment=experiment)
    runs = runs if mode is None else [run.mode(mode) for run in runs]
    written = []
    with styled():
        for drawing in prepared(subjects_of(runs), build, on_note):
            subject = drawing.subject
            drawn, given = sum(1 + len(s.others) for s in drawing.series), len(subject.runs)
            if drawn < given:
                on_note(f"{subject.title}: only {drawn} of {given} runs fit in the figures")
            stem = stem_in(subject, folder, "loss")
            for kind, figure in drawing.figures():
                name = f"{stem}-{kind}{'' if kind.startswith(_SAME_FOR_ALL_REQUESTS) else suffix}"
                for form in dict.fromkeys(formats):
                    written.append(folder / f"{name}.{form}")
                    mark = [subject.mark] if form == "svg" else subject.mark
                    with output_file(written[-1]) as stream:
                        metadata = {"Keywords": mark, **_METADATA[form]}
                        figure.savefig(stream, format=form, metadata=metadata)
    return written


class Drawing:
    """The figures of one subject. Building it checks the request, and `figures` draws them.

    A fit's experiments are shown together, unless `experiment` picks one.
    """

    def __init__(
        self,
        subject: Subject,
        quantities: Sequence[str] = (),
        at: Sequence[str] = (),
        experiment: str | None = None,
    ) -> None:
        self.subject = subject
        self.series = self._whole = series_of(subject.runs)
        if experiment is not None:
            self.series = experiments.of_experiment(self.series, experiment)
        self.best = min(self.series, key=lambda entry: badness(entry.run))
        run = self.best.run
        choice = parse_choice(run, at)
        self._shown = cuts_of(run, quantities_of(run, quantities), choice)
        self._members: list[experiments.Member] = []
        if experiment is None and len(run.experiments) > 1:
            self._members = experiments.members_of(self.series, run, quantities, at)
        scored = run.reference is not None and run.problem.fields.keys() <= {*run.reference.values}
        self._residuals = [] if scored else cuts_of(run, residuals_of(run.problem), choice)
        # The partition is that of the best run that has one.
        on_patches = [entry for entry in self.series if entry.run.model.patches]
        self._patched = min(on_patches, key=lambda entry: badness(entry.run), default=None)
        every = range(len(run.problem.coordinates))
        self._planes = self._patched and choose_views(self._patched.run, every, 2, choice, {})

    def figures(self) -> Figures:
        """Yield each figure with its kind, such as `slices`, or `slices-2` for a second page."""
        whole, run = self.subject.title, self.best.run
        # The loss comes first: its file claims the subject's name.
        yield from _numbered("loss", whole, histories.loss_rows(self._whole))
        yield from _numbered("unknowns", whole, histories.unknown_rows(self._whole))
        if not run.has_values:
            return
        title = whole + f", experiment {run.problem.label}" * bool(run.experiments)
        if (asked := run.config.eigenvalues) and run.eigenvalues:
            if asked.count > 1:
                yield from _numbered(
                    "modes", f"{title}: {self.best.name}", wrapped(list(self._modes()))
                )
            title += f", {asked.name} = {getattr(run.model, 'eigenvalue', 0):.7g}"
        yield from self._together(whole) if self._members else self._solution(title)
        heading = f"{whole}: {self.best.name}"
        yield from _numbered("estimates", heading, experiments.estimate_rows(run))
        yield from _numbered("functions", whole, functions.function_rows(self.series, self.best))
        yield from self._accuracy(title)
        yield from _numbered("misfit", whole if self._members else title, self._misfits())
        yield from self._patches(title)

    def _solution(self, title: str) -> Figures:
        run, best = self.best.run, f"{title}: {self.best.name}"
        yield from _numbered("solution", best, self._maps(self._shown))
        kind = "slices" if any(cuts.planes for cuts in self._shown) else "solution"
        observed = any(cuts.quantity.observed for cuts in self._shown) and len(self.series) > 1
        source = f" (observations of {self.best.name})" if observed and self._data_differ() else ""
        yield from _numbered(kind, title + source, self._curves(curves.draw_values, self._shown))
        if run.has_bands:
            rows = curves.arranged(
                maps.error_maps([maps.Plane(c.quantity.name, run, c.quantity, v) for v in c.planes])
                for c in self._shown
                if c.planes
            )
            yield from _numbered("uncertainty", f"{best}, standard errors", rows)

    def _together(self, title: str) -> Figures:
        members = self._members
        some = experiments.worst_fitted(members, experiments.MOST_PANELS)
        every = f"{title}, {len(members)} experiments"
        worst = f"{title}, the {len(some)} of {len(members)} experiments that are fitted worst"
        shown, by = every if len(some) == len(members) else worst, f": {self.best.name}"
        yield from _grids("solution", shown + by, experiments.map_grids(some))
        kind = "slices" if any(cuts.planes for cuts in members[0].shown) else "solution"
        yield from _numbered(kind, every + by, experiments.overlay_rows(members))
        yield from _grids("experiments", shown, experiments.curve_grids(some))
        if self.best.run.has_bands:
            grids = experiments.map_grids(some, of_errors=True)
            yield from _grids("uncertainty", f"{shown}{by}, standard errors", grids)

    def _accuracy(self, title: str) -> Figures:
        scored = [
            Cuts(cuts.quantity, [view for view in cuts.lines if cuts.quantity.reference(view)], [])
            for cuts in self._shown
        ]
        yield from _numbered("errors", title, self._curves(curves.draw_errors, scored))
        yield from _numbered(
            "residual", title, self._curves(curves.draw_residuals, self._residuals)
        )

    def _patches(self, title: str) -> Figures:
        graded = [cuts.stretched() for cuts in self._shown]
        rows = self._maps(graded) + self._curves(curves.draw_values, graded)
        by = f": {self.best.name}" * any(cuts.planes for cuts in graded)
        yield from _numbered("layers", title + by, rows)
        if self._patched and (run := self._patched.run).has_values:
            partition = partition_of(run)
            assert partition is not None
            rows = partitions.partition_rows(partition, run.problem.domain, self._planes or [])
            yield from _numbered("partition", f"{title}: {self._patched.name}", rows)

    def _modes(self) -> Iterator[Panel]:
        """Yield the first quantity of each mode, on its first cut."""
        run, cuts = self.best.run, self._shown[0]
        assert run.config.eigenvalues
        for number, value in enumerate(run.eigenvalues, start=1):
            name = f"{cuts.quantity.name}, {run.config.eigenvalues.name} = {value:.7g}"
            mode, quantity = run.mode(number), replace(cuts.quantity, name=name)
            if cuts.planes:
                yield maps.map_rows(mode, quantity, cuts.planes[:1], [])[0][0]
            else:
                yield partial(
                    curves.draw_values, [replace(self.best, run=mode)], quantity, cuts.lines[0]
                )

    def _data_differ(self) -> bool:
        ours = self.best.run.observations
        return not all(
            len(ours) == len(theirs)
            and all(np.array_equal(a.values, b.values) for a, b in zip(ours, theirs, strict=True))
            for theirs in (entry.run.observations for entry in self.series)
        )

    def _maps(self, shown: Sequence[Cuts]) -> Rows:
        residuals = [cuts.quantity for cuts in self._residuals]
        rows: Rows = []
        for cuts in shown:
            if cuts.planes:
                rows += maps.map_rows(self.best.run, cuts.quantity, cuts.planes, residuals)
        if all(len(row) == 1 for row in rows):
            return wrapped([row[0] for row in rows])
        return rows

    def _curves(self, draw: Callable[..., None], shown: Sequence[Cuts]) -> Rows:
        return curves.arranged(
            [partial(draw, self.series, cuts.quantity, view) for view in cuts.lines]
            for cuts in shown
        )

    def _misfits(self) -> Rows:
        """Return the misses at scattered reference points, which few cuts meet, and at the data."""
        panels: list[Panel] = []
        for quantity in (cuts.quantity for cuts in self._shown if cuts.planes):
            if (stored := quantity.stored) is not None and stored.points is not None:
                known = [(stored.points, stored.values[quantity.name])] * len(self.series)
                panels.append(
                    partial(curves.draw_misfit, self.series, quantity, "reference", known)
                )
        runs = [member.run for member in self._members] or [self.best.run]
        shown = self._members[0].shown if self._members else self._shown
        return wrapped(panels + misfits.misfit_panels(runs, [c.quantity.name for c in shown]))


def _numbered(kind: str, title: str, rows: Sequence[Sequence[Panel]]) -> Figures:
    return _named(kind, pages(title, rows))


def _grids(kind: str, title: str, grids: Iterable[Sequence[Panel]]) -> Figures:
    return _named(kind, (figure for panels in grids for figure in grid_pages(title, panels)))


def _named(kind: str, figures: Iterable[Figure]) -> Figures:
    for number, figure in enumerate(figures, start=1):
        yield (kind if number == 1 else f"{kind}-{number}"), figure
