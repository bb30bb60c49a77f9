"""Animations: a run's curves or maps while time, a parameter or a third coordinate advances."""

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes

from pinnlm.reports import bands, curves, maps
from pinnlm.reports.quantities import Quantity, quantities_of, usual_texts
from pinnlm.reports.series import Series, badness, series_of
from pinnlm.reports.style import COLUMNS, ROWS, Panel, pages, plain, styled, wrapped
from pinnlm.reports.subjects import Subject, prepared, request_suffix, stem_in, subjects_of
from pinnlm.reports.views import Choice, View, choose_views, parse_choice
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key
from pinnlm.support.files import output_file

FRAMES = 41  # so that the steps are round numbers wherever the ends are
_FRAMES_PER_SECOND, _DOTS_PER_INCH = 10, 110
_MAP_NODES = 201  # about one for each dot of a panel
_MOST_PANELS = COLUMNS * ROWS


def animate_runs(
    runs: Iterable[Run],
    folder: str | os.PathLike[str],
    quantities: Sequence[str] = (),
    at: Sequence[str] = (),
    on_note: Callable[[str], None] = lambda note: None,
    mode: int | None = None,
    experiment: str | None = None,
    over: str | None = None,
) -> list[Path]:
    """Write a GIF of each problem's best run into `folder`, and return the files.

    `over` names the coordinate that advances. The other options are those of `plot_runs`.
    """
    suffix = request_suffix([*quantities, *at], mode=mode, experiment=experiment, over=over)
    runs = runs if mode is None else [run.mode(mode) for run in runs]
    build = partial(Animation, quantities=quantities, at=at, experiment=experiment, over=over)
    written, kind = [], f"animation{suffix}"
    with styled():
        for animation in prepared(subjects_of(runs), build, on_note):
            subject = animation.subject
            if animation.left_out:
                on_note(
                    f"{subject.title}: only {_MOST_PANELS} panels fit in the animation; choose "
                    "others with --quantity or --experiment"
                )
            written.append(Path(folder, f"{stem_in(subject, Path(folder), kind)}-{kind}.gif"))
            with output_file(written[-1]) as stream:
                stream.write(animation.gif())
    return written


@dataclass(frozen=True)
class _Scene:
    """One panel: a quantity of one experiment, with its cut in each frame."""

    series: Series
    quantity: Quantity
    views: list[View]
    remark: str

    def planes(self) -> list[maps.Plane]:
        title = self.quantity.name + f" in {self.remark}" * bool(self.remark)
        return [maps.Plane(title, self.series.run, self.quantity, view) for view in self.views]


class Animation:
    """That of one subject. Building it checks the request, and `gif` draws it."""

    def __init__(
        self,
        subject: Subject,
        quantities: Sequence[str] = (),
        at: Sequence[str] = (),
        experiment: str | None = None,
        over: str | None = None,
    ) -> None:
        self.subject = subject
        self._best = best = min(series_of(subject.runs), key=lambda entry: badness(entry.run))
        if not best.run.has_values:
            raise InputError(
                "the run has no values, as it ended before its first slab", "--animate"
            )
        labels = best.run.experiments if experiment is None else [experiment]
        runs = [best.run.experiment(label) for label in labels[:_MOST_PANELS]] or [best.run]
        texts = quantities or usual_texts(best.run, [e for run in runs for e in run.observations])
        shown = [quantities_of(run, texts) for run in runs]
        self._axis = _advancing(runs[0], shown[0], over)
        scenes = [
            self._scene(replace(best, run=run), quantity, parse_choice(run, at))
            for same in zip(*shown, strict=True)
            for run, quantity in zip(runs, same, strict=True)
        ]
        self._scenes = scenes[:_MOST_PANELS]
        self.left_out = len(shown[0]) * len(labels or runs) - len(self._scenes)

    def _scene(self, series: Series, quantity: Quantity, choice: Choice) -> _Scene:
        run, axis = series.run, self._axis
        if axis in choice:
            name = run.problem.coordinates[axis]
            raise InputError(f"{name} advances in the animation, so it can't be fixed", "--at")
        others = [other for other in quantity.axes if other != axis] or [axis]
        size = int(np.clip(len(set(others) - choice.keys()), 1, 2))
        view = choose_views(run, others, size, choice, {})[0]
        view = replace(view, resolution=_MAP_NODES if size == 2 else None)
        domain, until = view.domain, run.model.until
        end = until if axis == domain.time and until is not None else domain.high[axis]
        steps = np.linspace(domain.low[axis], end, FRAMES).tolist()
        views = [replace(view, fixed={axis: step} | view.fixed) for step in steps]
        return _Scene(series, quantity, views, run.problem.label or "")

    def frames(self) -> list[list[Panel]]:
        """Return the panels of each frame. A quantity has the same limits in all of them."""
        tracks: list[list[Panel]] = []
        for name in dict.fromkeys(scene.quantity.name for scene in self._scenes):
            scenes = [scene for scene in self._scenes if scene.quantity.name == name]
            if len(scenes[0].views[0].free) == 2:
                panels = maps.value_maps([plane for scene in scenes for plane in scene.planes()])
            else:
                limits = _limits(np.concatenate(list(map(_extremes, scenes))))
                panels = [partial(self._draw_curve, s, v, limits) for s in scenes for v in s.views]
            tracks += [panels[k : k + FRAMES] for k in range(0, len(panels), FRAMES)]
        return [list(frame) for frame in zip(*tracks, strict=True)]

    def _draw_curve(
        self, scene: _Scene, view: View, limits: tuple[float, float], axes: Axes
    ) -> None:
        if view.free == (self._axis,):  # it depends on nothing else, so a mark moves along it
            curves.draw_values([scene.series], scene.quantity, replace(view, fixed={}), axes)
            axes.axvline(view.fixed[self._axis], color="black", linewidth=0.8)
        else:
            curves.draw_values([scene.series], scene.quantity, view, axes)
        axes.set_title(plain(", ".join(filter(None, [scene.remark, view.title]))))
        axes.set_ylim(limits)

    def gif(self) -> bytes:
        frames = self.frames()
        # The middle frame sets the layout and the legend, as it is likeliest to have observations.
        title = f"{self.subject.title}: {self._best.name}"
        (figure,) = pages(title, wrapped(frames[FRAMES // 2]))
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # or the panels would shift with the widths of labels
        panels, writer = list(figure.axes), PillowWriter(_FRAMES_PER_SECOND)
        with tempfile.TemporaryDirectory() as folder:
            with writer.saving(figure, str(path := Path(folder, "frames.gif")), _DOTS_PER_INCH):
                for frame in frames:
                    for axes, scene, panel in zip(panels, self._scenes, frame, strict=True):
                        axes.clear()
                        panel(axes)
                        _hold_ends(axes, scene)
                    writer.grab_frame()
            return _with_comment(path.read_bytes(), self.subject.mark)


def _advancing(run: Run, quantities: Sequence[Quantity], over: str | None) -> int:
    """Return the axis that advances: time, or else a parameter, or else a third coordinate."""
    problem, domain = run.problem, run.problem.domain
    varying = sorted({axis for quantity in quantities for axis in quantity.axes})
    names = [problem.coordinates[axis] for axis in varying]
    if len(varying) < 2:
        cause = f"there is nothing to animate: one curve along {names[0]} shows all"
        raise InputError(cause, "--animate")
    if over is not None:
        with at_key("--over"):
            if (axis := problem.scope.axis(over)) not in varying:
                raise InputError(f"nothing that is drawn depends on {over}")
            if axis == domain.moving:
                raise InputError(f"the ends of {over} move; choose another coordinate")
        return axis
    parameters = [a for a in varying if problem.coordinates[a] in run.config.parameters]
    if domain.time in varying and len(varying) > len(parameters) + 1:
        return domain.time
    if parameters or len(varying) > 2:
        return parameters[0] if parameters else varying[-1]
    raise InputError(
        "there is nothing to animate, as there is no time, parameter or third coordinate; "
        f"--over {names[-1]} moves a cut across the map",
        "--animate",
    )


def _extremes(scene: _Scene) -> Array:
    """Return values that span all that the frames of a curve show."""
    run, quantity = scene.series.run, scene.quantity
    found = [entry.values for entry in quantity.observed]
    for position, view in enumerate(scene.views):
        view = replace(view, fixed={a: at for a, at in view.fixed.items() if a not in view.free})
        found.append((values := quantity.on(run, view)).values)
        found += [reference.values] if (reference := quantity.reference(view)) else []
        if run.has_bands and position % 5 == 0:  # they are costly, and change slowly
            found += bands.edges(quantity, run, values)
    return np.concatenate(found)


def _limits(values: Array) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    margin = 0.05 * (high - low or abs(high) or 1.0)
    return low - margin, high + margin


def _hold_ends(axes: Axes, scene: _Scene) -> None:
    """Keep an axis with moving ends wide enough for all times."""
    if (view := scene.views[0]).follows_ends:
        axis = view.domain.moving
        across = maps.directions(view)[0] if len(view.free) == 2 else axis
        low, high = (float(corner[axis]) for corner in scene.series.run.extent())
        (axes.set_xlim if across == axis else axes.set_ylim)(low, high)


def _with_comment(gif: bytes, text: str) -> bytes:
    """Put a comment block before the file's last byte, which marks its end."""
    return gif[:-1] + b"\x21\xfe" + bytes([len(text)]) + text.encode() + b"\0" + gif[-1:]
