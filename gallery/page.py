"""The text of the gallery, from the examples' files and their runs."""

import re
import shlex
from collections.abc import Mapping
from pathlib import Path

from gallery.topics import Picture
from pinnlm import Run

_INTRODUCTION = """\
# Gallery

These examples come with pinnlm. Start from the one that is nearest to your own problem:

```sh
pinnlm init heat        # copies heat.yaml here, with any data that it needs
pinnlm run heat.yaml
pinnlm plot
```

Each picture is one of the figures that `pinnlm plot` draws. The label `lm` in them stands for the
method of training, Levenberg-Marquardt. Where a config has a `reference`, the picture shows that
known solution too, and the *error* is the relative L2 distance from it. Otherwise a map stands
beside its *residual*, the amount by which it misses the equation. The *estimated error* is the
run's own, found without the reference. In a fit, a shaded *band* is the 95% interval of a curve,
and the number after ± is a standard error.

The times are those of training, on one core ({processor}). Starting the command adds about two
seconds, and the first run of each kind also compiles for up to half a minute.

`pinnlm init` also lists the paper's problems, which [have their own page](../results/README.md).
`make gallery` makes this page again.
"""


def section(path: Path, run: Run, picture: Picture) -> str:
    name, text = path.stem, path.read_text("utf-8")
    opening = text.splitlines()[0].removeprefix("# ")
    # The heading and the measured time stand in for these lines of the comment.
    config = re.sub(r"\A#.*\n(#\n)?|^(#\n)?# pinnlm run .*\n", "", text, flags=re.M)
    options = [f"--quantity {shlex.quote(q)}" for q in picture.quantities]
    options += [f"--at {shlex.quote(place)}" for place in picture.at]
    drawn = [f"The picture is from `pinnlm plot {' '.join(options)}`."] if options else []
    return "\n\n".join(
        [
            f"### {name}",
            opening,
            f"![The solution of {name}.yaml](gallery/{name}.png)",
            f"```yaml\n{config.strip()}\n```",
            " ".join([_outcome(path, run), *_numbers(run), *drawn]),
        ]
    )


def _outcome(path: Path, run: Run) -> str:
    result = run.result
    seconds = f"{result.seconds:.0f}" if result.seconds >= 0.95 else f"{result.seconds:.1g}"
    errors = {"an error": result.error, "an estimated error": result.estimated_error}
    reached = " and ".join(f"{name} of {e:.1e}" for name, e in errors.items() if e is not None)
    link = f"[{path.name}](../configs/examples/{path.name})"
    sentence = f"{link} trains in **{seconds} s**{f', to {reached}' if reached else ''}."
    return sentence + " It does not converge." * (result.converged is False)


def _numbers(run: Run) -> list[str]:
    found = {**run.result.unknowns, **run.result.outputs}
    sentences = []
    if run.eigenvalues:
        sentences.append(f"The eigenvalues are {_listed([f'{e:.8g}' for e in run.eigenvalues])}.")
    if found:
        sentences.append(f"It finds {_listed([f'`{n}` = {v}' for n, v in found.items()])}.")
    return sentences


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def page(sections: Mapping[str, Mapping[str, str]], processor: str) -> str:
    """`sections` holds each example's text by its topic and its name."""
    contents = ["| topic | examples |", "| --- | --- |"]
    blocks = []
    for topic, own in sections.items():
        # The second heading with one name has "-1" after its anchor.
        links = (f"[{name}](#{name}{'-1' * (name == topic.lower())})" for name in own)
        contents.append(f"| {topic} | {', '.join(links)} |")
        blocks += [f"## {topic}", *own.values()]
    introduction = _INTRODUCTION.format(processor=processor)
    return "\n\n".join([introduction.strip(), "\n".join(contents), *blocks]) + "\n"
