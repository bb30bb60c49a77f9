"""Runs as lines in a figure: one colour a method, and one line for a variation's seeds."""

import colorsys
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from pinnlm.reports import grouping
from pinnlm.reports.grouping import Setting, Variation
from pinnlm.reports.style import colour_of, plain
from pinnlm.runs.run import Run

MOST = 24  # more lines than this can't be told apart
_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.3, 1, 1.3)))


@dataclass(frozen=True)
class Series:
    """`run` is the median of the seeds, and stands for the `others`."""

    run: Run
    others: list[Run]
    name: str
    colour: str
    dashes: Any
    layer: float

    @property
    def line(self) -> dict[str, Any]:
        """The arguments that draw it."""
        style = {"color": self.colour, "linestyle": self.dashes, "zorder": self.layer}
        return {"label": plain(self.name, 110), **style}


def series_of(runs: Sequence[Run]) -> list[Series]:
    """Return a series for each variation, or for an even selection where there are too many."""
    group = grouping.variations(runs)
    # Methods that were given different data or guesses must not look like a fair race.
    given = [k for k in grouping.differing(group) if k.startswith(("observations.", "unknowns."))]
    keys = dict.fromkeys([*grouping.distinguishing(group), *given])
    titles = grouping.short_titles([key for key in keys if key not in ("method", "status")])
    general = {key: title for key, title in titles.items() if not key.startswith("optimizer.")}
    if len(group) > MOST:
        group = [group[k] for k in np.linspace(0, len(group) - 1, MOST).round().astype(int)]
    colours = [colour_of(variation.runs[0].result.method) for variation in group]
    found = []
    for position, (variation, colour) in enumerate(zip(group, colours, strict=True)):
        rank, count = colours[:position].count(colour), colours.count(colour)
        ranked = sorted(variation.runs, key=badness)
        middle = ranked.pop(len(ranked) // 2)
        name = _name(variation, titles if count > 1 else general)
        shade = colour if count < 3 else _shade(colour, rank / (count - 1))
        # The first lies on top, where curves coincide.
        layer = 3 - position / len(group)
        found.append(Series(middle, ranked, name, shade, _DASHES[rank % len(_DASHES)], layer))
    return found


def badness(run: Run) -> tuple[float, bool, tuple[bool, float], float, float]:
    """Order runs from the best: those that reach furthest, finished ones, by error, and by loss.

    Without a reference the error is the estimate, since on patches the loss is no guide to it: it
    rises as they refine towards a singular point. But fits go by their AIC first, as the estimate
    is just as small at a poor optimum.
    """
    result, until = run.result, run.model.until
    error = result.estimated_error if result.error is None else result.error
    error, loss = (
        math.inf if number is None or math.isnan(number) else number
        for number in (error, result.held_out_loss)
    )
    support = False, 0.0
    if run.config.observations and result.error is None:
        aic = result.fit.aic if result.fit and math.isfinite(result.fit.aic) else math.inf
        support = not result.converged, round(aic, 1)
    reached = math.inf if until is None else until
    return -reached, result.stop_reason.is_partial, support, error, loss


def setting_text(value: Setting) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else "default" if value is None else value
    return str(text) if len(str(text)) <= 30 else "…" + str(text)[-29:]


def _name(variation: Variation, titles: dict[str, str]) -> str:
    settings = variation.settings
    parts = [str(settings["method"])]
    for key, title in titles.items():
        text = setting_text(settings.get(key))
        parts.append(text if key in ("network", "name", "file") else f"{title} = {text}")
    remarks = [f"median of {len(variation.runs)} seeds"] if len(variation.runs) > 1 else []
    remarks += [str(settings["status"])] if settings["status"] else []
    # The remarks hold the warnings, so it is the settings that give way in a long name.
    name = ", ".join(parts)
    name = name if len(name) <= 60 else name[:59] + "…"
    return f"{name} ({'; '.join(remarks)})" if remarks else name


def _shade(colour: str, fraction: float) -> str:
    """Return the colour's hue, from dark at a fraction of zero to light at one."""
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    return to_hex(colorsys.hls_to_rgb(hue, 0.16 + 0.56 * fraction, 0.85 * saturation))
