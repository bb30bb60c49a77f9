"""Solve every example, and write docs/gallery.md with its pictures."""

from pathlib import Path

import pinnlm
from gallery import page, pictures, topics
from pinnlm.support import environment
from pinnlm.support.files import output_file

ROOT = Path(__file__).parents[1]


def make(examples: Path, docs: Path) -> None:
    paths = {path.stem: path for path in examples.glob("*.yaml")}
    configs = {name: pinnlm.load(path) for name, path in paths.items()}
    sections: dict[str, dict[str, str]] = {}
    for topic, names in topics.arranged(configs).items():
        for name in names:
            run = pinnlm.solve(configs[name], threads=1)
            picture = topics.PICTURES.get(name, topics.Picture())
            pictures.draw(run, picture, docs / "gallery" / f"{name}.png")
            sections.setdefault(topic, {})[name] = page.section(paths[name], run, picture)
            print(f"{name}: {run.result.stop_reason} in {run.result.seconds:.1f} s", flush=True)
    with output_file(docs / "gallery.md") as stream:
        stream.write(page.page(sections, environment.describe(1)["cpu"]).encode())
    for stale in (docs / "gallery").glob("*.png"):
        if stale.stem not in paths:
            stale.unlink()


if __name__ == "__main__":
    make(ROOT / "configs" / "examples", ROOT / "docs")
