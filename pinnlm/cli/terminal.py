"""What the commands share: common options, and plain text on the two streams."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from pinnlm.support.text import printable

RESULTS = Path("results")

Pairs = Iterator[tuple[str, str]]

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.")]
RunPaths = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[RUN or FOLDER]...", help="Run files or folders; default: results/."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key with a YAML value."),
]
CheckpointSeconds = Annotated[float, typer.Option(min=0, help="Seconds between checkpoints.")]
Mode = Annotated[
    int | None,
    typer.Option(metavar="N", help="A mode of an eigenvalue problem; default: the first."),
]
Threads = Annotated[
    int | None,
    typer.Option(min=1, max=1024, help="Cores for one run; default: OMP_NUM_THREADS, or all."),
]


def tell(message: str) -> None:
    """Write progress, a warning or an error to standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    tell(f"Warning: {message}")


def print_pairs(pairs: Iterable[tuple[str, object]]) -> None:
    """Write labelled lines to standard output, with the values in one column."""
    lines = [(printable(label), printable(value)) for label, value in pairs]
    width = max(len(label) for label, _ in lines)
    for label, value in lines:
        print(f"{label:{width}}  {value}".rstrip())
