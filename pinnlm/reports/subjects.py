"""Which runs share figures, and what the figures' files are called."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pinnlm.problem.classical import content_hash
from pinnlm.reports import grouping
from pinnlm.reports.series import setting_text
from pinnlm.runs.identity import digest, file_stem, settings_of
from pinnlm.runs.run import Run
from pinnlm.support.errors import InputError

_MATHEMATICS = re.compile(r"(constants|domain)\..*|unknowns\..*\.truth|observations.*\.file")

Built = TypeVar("Built")


@dataclass
class Subject:
    """Runs that seek one solution: the same mathematics, measurements and reference."""

    runs: list[Run]
    tag: str  # a digest of these three
    title: str

    @property
    def mark(self) -> str:
        """What a figure's metadata holds, to say whose it is."""
        return f"pinnlm-problem-{self.tag}"


def subjects_of(runs: Iterable[Run]) -> list[Subject]:
    """Group the runs. Where groups have one name, their titles add the numbers that differ."""
    groups: dict[str, list[Run]] = {}
    for run in runs:
        reference = {k: v for k, v in settings_of(run.config).items() if k.startswith("reference")}
        identity = [content_hash(run.problem), reference, grouping.data_digest(run)]
        tag = digest([*identity, *run.problem.experiments])
        groups.setdefault(tag, []).append(run)
    names = {tag: grouping.name_of(members) for tag, members in groups.items()}
    settings = {tag: grouping.variations(g[:1])[0].settings for tag, g in groups.items()}
    subjects = []
    for tag, members in groups.items():
        namesakes = [settings[other] for other in groups if names[other] == names[tag]]
        keys = [
            key
            for key in settings[tag]
            if _MATHEMATICS.fullmatch(key) and len({s[key] for s in namesakes if key in s}) > 1
        ]
        titles = grouping.short_titles(keys[:3]).items()
        details = [f"{title} = {setting_text(settings[tag][key])}" for key, title in titles]
        subjects.append(Subject(members, tag, ", ".join([names[tag], *details])))
    return sorted(subjects, key=lambda subject: (subject.title, subject.tag))


def prepared(
    subjects: Sequence[Subject], build: Callable[[Subject], Built], on_note: Callable[[str], None]
) -> list[Built]:
    """Build something for each subject. One that refuses gets a note; if all do, it is an error."""
    built, refusals = [], []
    for subject in subjects:
        try:
            built.append(build(subject))
        except InputError as error:
            refusals.append((subject, error))
    if refusals and not built:
        raise refusals[0][1]
    for subject, refusal in refusals:
        on_note(f"{subject.title} is left out: {refusal}")
    return built


def stem_in(subject: Subject, folder: Path, witness: str) -> str:
    """Make the folder if need be, and return `stem_of`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return stem_of(subject, folder, witness)
    except OSError as error:
        cause = "is not a folder" if folder.is_file() else f"can't be used: {error.strerror}"
        raise InputError(cause, file=str(folder)) from None


def stem_of(subject: Subject, folder: Path, witness: str) -> str:
    """Return the start of the subject's file names: its title, unless another problem has that.

    `witness` is the figure that every problem gets, so its files tell who has a name.
    """
    stem = file_stem(subject.title.replace(", ", "-").replace(" = ", "="))
    tagged = f"{stem}~{subject.tag}"
    # Some file systems ignore case, and a folder of figures may move to one.
    files = [(path.stem.casefold(), path) for path in folder.iterdir() if path.is_file()]
    if any(name == f"{tagged}-{witness}".casefold() for name, _ in files):
        return tagged
    taken = (path for name, path in files if name == f"{stem}-{witness}".casefold())
    figures = (path for path in taken if path.suffix in (".png", ".pdf", ".svg", ".gif"))
    return stem if all(subject.mark.encode() in path.read_bytes() for path in figures) else tagged


def request_suffix(texts: Sequence[str], **options: object) -> str:
    """Return an ending for the figures of a request, so that they don't replace the usual ones."""
    texts = [*texts, *(f"{name}={value}" for name, value in options.items() if value is not None)]
    if not texts:
        return ""
    whole = "-".join("".join(text.split()) for text in texts)
    stem = file_stem(whole[:24])
    return f"-{stem}" if stem == whole.lower() else f"-{stem}~{digest(list(texts))}"
