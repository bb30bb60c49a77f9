"""pinnlm init"""

from pathlib import Path
from typing import Annotated

import typer

from pinnlm.cli.terminal import print_pairs, tell
from pinnlm.support.errors import InputError, suggest
from pinnlm.support.files import output_file


def examples() -> dict[str, Path]:
    """Return the shipped configs by name."""
    package = Path(__file__).parents[1]
    folder = next(f for f in (package / "configs", package.parent / "configs") if f.is_dir())
    return {
        p.stem: p for part in (folder, folder / "examples") for p in sorted(part.glob("*.yaml"))
    }


def init(
    example: Annotated[str | None, typer.Argument(help="The example to copy here.")] = None,
) -> None:
    """List the shipped examples, or copy one here."""
    known = examples()
    if example is None:
        titles = {name: path.read_text("utf-8").splitlines()[0] for name, path in known.items()}
        print_pairs((name, title.removeprefix("# ")) for name, title in titles.items())
        return
    name = example.removesuffix(".yaml")
    if name not in known:
        hint = suggest(name, known) or "; `pinnlm init` lists them"
        raise InputError(f"there is no example {name!r}{hint}")
    files = {Path(p.name): p.read_bytes() for p in sorted(known[name].parent.glob(f"{name}.*"))}
    for target, content in files.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == content):
            raise InputError("exists and differs from the example; move it first", file=str(target))
    for target, content in files.items():
        with output_file(target) as stream:
            stream.write(content)
        print(target)
    tell(f"Next: pinnlm run {name}.yaml")
