"""Draw docs/channels.png: how a network's value and derivatives share its weights."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reproduction.protocols import ROOT

# A channel's input, its value after a hidden layer, and its output.
_CHANNELS = [
    ("$(x, t)$", r"$\sigma(z)$", r"$\tilde u$"),
    ("$(0, 1)$", r"$\sigma'(z)\,z_t$", r"$\tilde u_t$"),
    ("$(1, 0)$", r"$\sigma'(z)\,z_x$", r"$\tilde u_x$"),
    ("$(0, 0)$", r"$\sigma''(z)\,z_x^2 + \sigma'(z)\,z_{xx}$", r"$\tilde u_{xx}$"),
]
_BLUE, _SAND, _GREY = "#dcebf5", "#fdf0d0", "#f1f1f1"
_LAYERS = (1.15, 4.15, 7.15)  # where the weights stand
_TOP, _BOTTOM = 0.38, -3.38


def _band(axes: Axes, centre: float, half: float, colour: str, title: str) -> None:
    axes.fill_between([centre - half, centre + half], _BOTTOM, _TOP, color=colour, lw=0)
    axes.text(centre, _TOP + 0.08, title, ha="center", va="bottom", color="0.3", size=9)


def _arrow(axes: Axes, start: float, stop: float, height: float) -> None:
    style = {"arrowstyle": "-|>", "color": "0.25", "lw": 0.9, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (stop, height), (start, height), arrowprops=style)


def draw() -> Figure:
    figure = Figure(figsize=(10, 3.1), layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(-0.4, 10.3), ylim=(_BOTTOM - 0.1, _TOP + 0.45))
    axes.axis("off")
    for number, place in enumerate(_LAYERS, start=1):
        _band(axes, place, 0.42, _BLUE, f"weights {number}")
        if number < len(_LAYERS):
            _band(axes, place + 1.5, 0.9, _SAND, "activation")
        for row, (_, hidden, _) in enumerate(_CHANNELS):
            _arrow(axes, place - 0.68, place + 0.62, -row)
            label = f"$W_{number}$" + ("" if row else f", $B_{number}$")
            axes.text(place, 0.06 - row, label, ha="center", va="bottom")
            if number < len(_LAYERS):
                axes.text(place + 1.5, -row, hidden, ha="center", va="center", size=9.5)
    _band(axes, 9.55, 0.7, _GREY, "residual")
    axes.text(9.55, -1.5, "trial form,\nthen the\nequation", ha="center", va="center")
    for row, (first, _, last) in enumerate(_CHANNELS):
        axes.text(0.05, -row, first, ha="center", va="center", size=11)
        axes.text(8.05, -row, last, ha="center", va="center", size=12)
        _arrow(axes, 8.35, 8.85, -row)
    return figure


if __name__ == "__main__":
    draw().savefig(ROOT / "docs" / "channels.png", dpi=130)
