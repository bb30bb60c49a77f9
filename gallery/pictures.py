"""An example's picture: a figure of `pinnlm plot`, as a small PNG file."""

import io
from pathlib import Path

from PIL import Image

from gallery.topics import Picture
from pinnlm import Run
from pinnlm.reports.figures import Drawing
from pinnlm.reports.style import styled
from pinnlm.reports.subjects import subjects_of
from pinnlm.support.files import output_file

_DOTS_PER_INCH = 100
_COLOURS = 256  # a palette keeps the files small


def draw(run: Run, picture: Picture, path: Path) -> None:
    wanted = "modes" if len(run.eigenvalues) > 1 else "solution"
    wanted = "functions" if run.problem.functions else wanted
    with styled(), io.BytesIO() as whole:
        figures = Drawing(subjects_of([run])[0], picture.quantities, picture.at).figures()
        figure = next(figure for kind, figure in figures if kind == wanted)
        figure.savefig(whole, format="png", dpi=_DOTS_PER_INCH)
        image = Image.open(whole).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    with output_file(path) as stream:
        image.save(stream, "png", optimize=True)
