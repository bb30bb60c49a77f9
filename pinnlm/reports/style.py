"""How figures look: type, colours, the grid of panels and the legend."""

import textwrap
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinnlm.support.arrays import Array
from pinnlm.support.text import printable

Panel = Callable[[Axes], None]
COLUMNS, ROWS = 3, 4  # the most panels of one figure; the rest go to further figures
REFERENCE = "#bbbbbb"

# Okabe and Ito's colours, and Paul Tol's for stages of methods. Both suit colour-blind readers.
METHOD_COLOURS = {
    "lm": "#0072b2",
    "lm-classic": "#cc79a7",
    "bfgs": "#d55e00",
    "lbfgs": "#009e73",
    "adam": "#e69f00",
}
# For experiments and for measured quantities.
PALETTE = (*METHOD_COLOURS.values(), "#56b4e9", "#332288", "#882255", "#999933", "#555555")
_GRID = 5  # columns and rows of small panels
_STAGED = ("#332288", "#882255", "#999933")
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.5,
    "axes.axisbelow": True,
    "lines.linewidth": 1.2,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "pinnlm",  # the same figure gives the same file
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save within this. It sets aside the user's matplotlibrc, which may turn on TeX."""
    with (
        matplotlib.style.context(["default", _SETTINGS]),
        warnings.catch_warnings(),
        np.errstate(all="ignore"),
    ):
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not")
        yield


def colour_of(method: str) -> str:
    return METHOD_COLOURS.get(method) or _STAGED[zlib.crc32(method.encode()) % len(_STAGED)]


def plain(text: str, most: int = 40) -> str:
    """Return users' text as a label: of bounded length, and never read as mathtext."""
    if len(text := printable(text)) > most:
        # Labels of one family, such as sample_001, tend to differ at their ends.
        text = text[: most // 2] + "…" + text[most // 2 + 1 - most :]
    return text.replace("$", r"\$")


def legend_label(text: str) -> str:
    """Return users' text for a legend, which would leave out a label that starts with "_"."""
    return " " * text.startswith("_") + plain(text)


def log_scale(axes: Axes) -> None:
    """Make the vertical axis logarithmic, unless nothing that is drawn would show on it."""
    values = [np.asarray(line.get_ydata(), dtype=float) for line in axes.lines]
    if any(positive(entry).size for entry in values):
        axes.set_yscale("log", nonpositive="mask")


def positive(values: Array) -> Array:
    return values[np.isfinite(values) & (values > 0)]


def drawable(values: Array) -> Array:
    """Blank what a diverged run leaves behind, as axes can't span such numbers."""
    return np.where(np.abs(values) < 1e150, values, np.nan)


def label_ticks(axes: Axes, labels: Sequence[str]) -> None:
    """Name the places 0, 1, 2, ... of the horizontal axis, or some of them if they are many."""
    places = range(0, len(labels), -(-len(labels) // 12))
    texts = [plain(labels[place], 12) for place in places]
    is_crowded = len(texts) * (1 + max(map(len, texts))) > 32
    axes.set_xticks(places, texts, rotation=90 if is_crowded else 0)
    axes.set_xlim(-0.5 - len(labels) / 100, len(labels) - 0.5 + len(labels) / 100)


def wrapped(panels: Sequence[Panel]) -> list[Sequence[Panel]]:
    columns = 2 if len(panels) == 4 else COLUMNS
    return [panels[k : k + columns] for k in range(0, len(panels), columns)]


def grid_pages(title: str, panels: Sequence[Panel]) -> Iterator[Figure]:
    """Draw panels of one kind, smaller and more to a figure if they are many."""
    if len(panels) <= COLUMNS * ROWS:
        return pages(title, wrapped(panels))
    rows = [panels[k : k + _GRID] for k in range(0, len(panels), _GRID)]
    return pages(title, rows, 1.75, _GRID)


def pages(
    title: str, rows: Sequence[Sequence[Panel]], height: float = 2.4, most_rows: int = ROWS
) -> Iterator[Figure]:
    """Draw rows of panels, under one title and above one legend. `height` is a row's, in inches."""
    for start in range(0, len(rows), most_rows):
        page = rows[start : start + most_rows]
        columns = max(map(len, page))
        width = (5.2, 7.4, 9.0, 10.5, 12.0)[columns - 1]
        figure = Figure(layout="constrained")
        grid = figure.add_gridspec(len(page), columns)
        for row, panels in enumerate(page):
            for column, panel in enumerate(panels):
                panel(figure.add_subplot(grid[row, column]))
        lines = textwrap.wrap(printable(title), int(width * 12), max_lines=3, placeholder=" …")
        figure.suptitle("\n".join(plain(line, len(line)) for line in lines))
        extra = 0.2 * len(lines) + 0.18 * _legend(figure, width) + (0.5 if columns < 3 else 0.1)
        figure.set_size_inches(width, height * len(page) + extra)
        yield figure


def _legend(figure: Figure, width: float) -> int:
    """List each label once, below the panels. Return the number of lines that this takes."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if not entries:
        return 0
    fitting = max(1, int(width / (0.6 + 0.062 * max(map(len, entries)))))
    lines = -(-len(entries) // fitting)
    columns = -(-len(entries) // lines)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    return lines
