"""One figure of one run, for Python and for a page that is read without scripts."""

import io
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from pinnlm.reports.figures import Drawing
from pinnlm.reports.style import styled
from pinnlm.reports.subjects import subjects_of
from pinnlm.runs.run import Run
from pinnlm.support.errors import InputError

_DOTS_PER_INCH = 110


def plot(
    run: Run,
    quantity: str | Sequence[str] = (),
    *,
    at: Mapping[str, float | Sequence[float]] | None = None,
    mode: int | None = None,
    experiment: str | None = None,
    kind: str | None = None,
) -> Figure:
    """Return one of the figures that `pinnlm plot` draws. `Run.plot` describes the options."""
    run = run if mode is None else run.mode(mode)
    experiment = run.chosen if experiment is None else str(experiment)
    quantities = [quantity] if isinstance(quantity, str) else list(quantity)
    with styled():
        try:
            drawing = Drawing(subjects_of([run])[0], quantities, _cuts(at or {}), experiment)
        except InputError as error:
            error.key = error.key.removeprefix("--")
            raise
        # A cut through a plane is a line, and the plane itself would not show it.
        is_cut = bool(at) and len(run.problem.coordinates) == 2
        wanted = [kind] if kind else ["slices", "solution"] if is_cut else ["solution"]
        found: dict[str, Figure] = {}
        for name, figure in drawing.figures():
            found[name] = figure
            if name == wanted[0]:
                break
    for name in wanted:
        if name in found:
            # A notebook shows a figure by itself only once pyplot has been used.
            vars(found[name])["_repr_png_"] = partial(image_of, found[name], "png")
            return found[name]
    raise InputError(f"this run has no figure {wanted[-1]!r}; it has {', '.join(found)}", "kind")


def _cuts(at: Mapping[str, float | Sequence[float]]) -> list[str]:
    try:
        return [f"{name}={float(v)!r}" for name, values in at.items() for v in np.ravel(values)]
    except (AttributeError, TypeError, ValueError):
        cause = "must map coordinates to numbers, as in at={'t': 0.5} or at={'t': [0.5, 1]}"
        raise InputError(cause, "at") from None


def image_of(figure: Figure, form: str) -> bytes:
    stream = io.BytesIO()
    with styled():
        figure.savefig(stream, format=form, dpi=_DOTS_PER_INCH)
    return stream.getvalue()
