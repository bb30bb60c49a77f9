"""Which runs belong together, and what tells them apart."""

import hashlib
import math
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from pinnlm.config.schema import Method
from pinnlm.expressions.syntax import tokenize
from pinnlm.runs.identity import is_budget, settings_of
from pinnlm.runs.run import Run

Setting = str | int | float | None
METHODS: tuple[str, ...] = get_args(Method)
LISTED_EXPERIMENTS = 12  # people get a summary of more values than this, and programs get them all
_FALLBACKS = ("status", "data", "name", "seeds", "file")
_SHORT = re.compile(
    r"(?:constants|network|collocation|optimizer|observations(?=\.(?:noise|sigma)$))\.(\D.*)"
)


@dataclass
class Variation:
    """Runs that differ only in their seed.

    `settings` has the config's dotted keys; and `method`, `network`, `name`, `seeds`, `file`,
    `status`, and `data`, a digest of the measurements that came from tables.
    """

    runs: list[Run]
    settings: dict[str, Setting]


def by_problem(runs: Iterable[Run]) -> list[list[Run]]:
    """Group the runs that are worth comparing, in order of name.

    They have the same equations as written, whatever the constants, guesses and data; and either
    the same name, or the same domain, trial forms and conditions.
    """
    groups: list[tuple[set[Hashable], list[Run]]] = []
    for run in runs:
        config = run.config
        kind = (
            tuple(config.domain),
            tuple(run.problem.fields.values()),
            tuple(sorted(config.unknowns)),
            _spelled(config.equation_texts.values()),
        )
        setup = (
            _spelled(bound for bounds in config.domain.values() for bound in bounds),
            run.problem.domain.periodic,
            _spelled(map(str, [*config.region.values(), *config.parts.values()])),
            _spelled(field.trial or "" for field in config.fields.values()),
            frozenset(_spelled([place, *texts]) for place, texts in config.conditions.items()),
        )
        keys: set[Hashable] = {(kind, config.name), (kind, setup)}
        joined = [group for group in groups if group[0] & keys]
        groups = [group for group in groups if not group[0] & keys]
        members = [member for _, earlier in joined for member in earlier]
        groups.append((keys.union(*(theirs for theirs, _ in joined)), [*members, run]))
    return sorted((members for _, members in groups), key=lambda g: _natural(name_of(g)))


def _spelled(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(" ".join(token.text for token in tokenize(text)) for text in texts)


def name_of(runs: Iterable[Run]) -> str:
    """Return the shortest of the runs' names, as variations tend to add to a name."""
    return min((run.config.name for run in runs), key=lambda name: (len(name), name))


def status_of(runs: Sequence[Run]) -> str | None:
    """Say what a reader must know before trusting these runs."""
    ends = [run.model.until for run in runs if run.model.until is not None]
    reach = f", up to t = {min(ends):.4g}" if ends else ""
    if any(run.result.stop_reason.is_partial for run in runs):
        return f"partial{reach}"
    failed = sum(run.result.converged is False for run in runs)
    if 0 < failed < len(runs):
        return f"{failed} of {len(runs)} not converged{reach}"
    return f"not converged{reach}" if failed else None


def variations(runs: Iterable[Run]) -> list[Variation]:
    """Fold seeds together, and sort by method and settings.

    Partial runs stay apart from finished ones, and a second run of one seed is not a new sample.
    """
    found: list[Variation] = []
    alike: dict[Hashable, list[Variation]] = {}
    for run in sorted(runs, key=lambda run: run.config.seed):
        settings = _settings(run)
        siblings = alike.setdefault(
            (frozenset(settings.items()), run.result.stop_reason.is_partial), []
        )
        home = next((v for v in siblings if v.runs[-1].config.seed != run.config.seed), None)
        if home is None:
            home = Variation([], settings)
            siblings.append(home)
            found.append(home)
        home.runs.append(run)
    for variation in found:
        members = variation.runs
        networks = dict.fromkeys(str(run.model) for run in members)
        variation.settings |= {
            "network": " or ".join(networks),  # a run may have grown its network
            "name": name_of(members),
            "seeds": _ranges([run.config.seed for run in members]),
            "file": str(members[0].file) if members[0].file else None,
            "status": status_of(members),
        }
    keys = _ranked(found)
    return sorted(found, key=lambda v: [_order(key, v.settings.get(key)) for key in keys])


def _settings(run: Run) -> dict[str, Setting]:
    settings = {
        key: _plain(value)
        for key, value in settings_of(run.config).items()
        if key not in ("name", "seed", "network.inputs")
        and not key.startswith("order of ")
        and not re.fullmatch(r"optimizer(\.\d+)?\.method", key)
    }
    return {"method": run.result.method, **settings, "data": f"#{data_digest(run)}"}


def data_digest(run: Run) -> str:
    """Identify the measurements from tables. Synthetic ones follow from the config and seed."""
    digest = hashlib.sha256()
    for position, source in enumerate(run.config.observations):
        for entry in run.all_observations:
            if source.source_name and entry.key == f"observations[{position}]":
                digest.update(entry.points.tobytes() + entry.values.tobytes())
                digest.update((entry.experiment or "").encode())
    return digest.hexdigest()[:8]


def _plain(value: Any) -> Setting:
    """Return a setting as one cell. The config keeps as text the numbers that may be formulas."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(map(str, value))}]"
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", value):
        return float(value) if math.isfinite(float(value)) else value
    return value


def _ranges(numbers: Sequence[int]) -> str:
    spans: list[list[int]] = []
    for number in numbers:
        if spans and number == spans[-1][-1] + 1:
            spans[-1][1:] = [number]
        else:
            spans.append([number])
    return ", ".join("–".join(map(str, span)) for span in spans)


def _natural(text: str) -> list[Any]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]{1,18})", text))]


def _order(key: str, value: Setting) -> tuple[int, Any]:
    if key == "method" and value in METHODS:
        return 1, METHODS.index(str(value))
    if isinstance(value, str):
        return 2, _natural(value)
    return (0, 0) if value is None else (1, value)


def _is_implied(key: str) -> bool:
    """Say whether a table's usual columns tell the reader about this setting already."""
    is_aim = key == "tolerance"
    return (is_budget(key) and not is_aim) or key in ("network.hidden", "network.kind", *_FALLBACKS)


def _ranked(group: Sequence[Variation]) -> list[str]:
    """Return all keys, with those that say most about a run first."""

    def rank(key: str) -> int:
        if key in _FALLBACKS:
            return 5 + _FALLBACKS.index(key)
        if key == "method":
            return 0
        if key.startswith(("constants.", "unknowns.", "observations.")):
            return 1
        return 2 if key == "network" else 4 if _is_implied(key) else 3

    return sorted(dict.fromkeys(key for v in group for key in v.settings), key=rank)


def _kinds(group: Iterable[Variation], keys: Sequence[str]) -> int:
    return len({tuple(v.settings.get(key) for key in keys) for v in group})


def distinguishing(group: Sequence[Variation]) -> list[str]:
    """Return `method`, and only as many more keys as it takes to tell the variations apart."""
    keys = ["method"]
    for key in _ranked(group):
        if _kinds(group, [*keys, key]) > _kinds(group, keys):
            keys.append(key)
    return keys


def differing(group: Sequence[Variation]) -> list[str]:
    """Return the keys that differ, but for those that follow from the method or a column."""
    needed = distinguishing(group)

    def matters(key: str) -> bool:
        fixed = ["method"] if key.startswith("optimizer.") else []
        return not _is_implied(key) and _kinds(group, [*fixed, key]) > _kinds(group, fixed)

    return [key for key in _ranked(group) if key in needed or matters(key)]


def short_titles(keys: Sequence[str]) -> dict[str, str]:
    """Shorten `constants.nu` to `nu`, and so on, where no other key is then called the same."""

    def shorten(key: str) -> str:
        if key.startswith("unknowns."):
            return " ".join(key.split(".")[1:])
        return match[1] if (match := _SHORT.fullmatch(key)) else key

    titles = [shorten(key) for key in keys]
    return {k: t if titles.count(t) == 1 else k for k, t in zip(keys, titles, strict=True)}
