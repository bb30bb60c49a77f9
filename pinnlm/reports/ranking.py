"""Rival models of the same measurements, ranked by Akaike's information criterion (AIC)."""

import hashlib
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from pinnlm.problem.classical import content_hash
from pinnlm.reports import grouping
from pinnlm.reports.comparison import Cell, Column, Row, Table, compare, fold, status_notes
from pinnlm.runs.identity import digest, settings_of
from pinnlm.runs.run import Run

# The settings that change a fit's likelihood, and that `content_hash` does not see.
_STATISTICS = re.compile(
    r"unknowns\.\w+\.(each|bounds|prior\..*)|observations.*\.(error_model|sigma.*)"
)
_COLUMNS = (
    Column("model", "model", is_label=True),
    Column("rank", "rank", ".0f"),
    Column("fit.parameters", "parameters", ".4g"),
    Column("fit.chi_square", "χ²", "#.5g"),
    Column("fit.aic", "AIC", ".2f"),
    Column("delta_aic", "ΔAIC", ".2f"),
    Column("akaike_weight", "weight", ".3f"),
    Column("fit.bic", "BIC", ".2f"),
    Column("status", "status"),
)
_LONGEST_NAME = 70
_RANKS = ("rank", "delta_aic", "akaike_weight")


def with_ranks(runs: Sequence[Run], for_programs: bool = False) -> list[Table]:
    """Return the tables of `compare`, and then those of `rank`.

    Programs expect each run once, so they get the ranks as further columns instead.
    """
    tables, rankings = compare(runs), rank(runs)
    if not for_programs:
        return tables + rankings
    ranks = {
        id(row.runs[0]): {"rivals": table.title} | {key: row.cells.get(key) for key in _RANKS}
        for table in rankings
        for row in table.rows
    }
    for table in tables:
        added: dict[str, Cell] = {}
        for row in table.rows:
            cells = _statistics(row.runs)
            for run in row.runs:
                cells |= ranks.get(id(run), {})
            row.cells |= cells
            added |= cells
        table.columns += [Column(key, key) for key in added]
    return tables


def _statistics(runs: Sequence[Run]) -> dict[str, Cell]:
    fits = [run.result.fit for run in runs if run.result.fit]
    keys = ("parameters", "chi_square", "aic", "bic") if fits else ()
    return {f"fit.{key}": fold(getattr(fit, key) for fit in fits) for key in keys}


def rank(runs: Iterable[Run]) -> list[Table]:
    """Return a table for each set of measurements that several models were fitted to."""
    rivals: dict[str, dict[str, list[Run]]] = {}
    for run in runs:
        if run.all_observations:
            rivals.setdefault(_data_of(run), {}).setdefault(_model_of(run), []).append(run)
    tables = [
        _table(list(models.values()))
        for models in rivals.values()
        if len(models) > 1 and any(run.result.fit for group in models.values() for run in group)
    ]
    titles = [table.title for table in tables]
    for position, table in enumerate(tables):
        if titles.count(table.title) > 1:
            table.title += f" ({titles[: position + 1].count(table.title)})"
    return sorted(tables, key=lambda table: table.title)


def _data_of(run: Run) -> str:
    """Identify the measured values, whatever their order, names, units of time or experiments."""
    measured = [entry.values for entry in run.all_observations]
    parts = [v.real for v in measured] + [v.imag for v in measured if np.iscomplexobj(v)]
    return hashlib.sha256(np.sort(np.concatenate(parts)).tobytes()).hexdigest()


def _model_of(run: Run) -> str:
    settings = {k: v for k, v in settings_of(run.config).items() if _STATISTICS.fullmatch(k)}
    measured = [(entry.quantity, entry.points.tolist()) for entry in run.all_observations]
    return digest([content_hash(run.problem), run.problem.experiments, settings, measured])


def _aic(run: Run) -> float:
    fit = run.result.fit
    return fit.aic if fit and math.isfinite(fit.aic) else math.inf


def _status(run: Run) -> str | None:
    """Say why a run can't be ranked. One that misses its equations may fit any data."""
    return grouping.status_of([run]) or ("no statistics" if math.isinf(_aic(run)) else None)


def _standing(run: Run) -> tuple[bool, float]:
    return _status(run) is not None, _aic(run)


def _table(models: Sequence[Sequence[Run]]) -> Table:
    """Each model counts once, or further runs of it would take a share of its weight."""
    runs = sorted((min(group, key=_standing) for group in models), key=_standing)
    ranked = [_aic(run) for run in runs if _status(run) is None]
    total = sum(math.exp((ranked[0] - aic) / 2) for aic in ranked)
    rows = []
    for position, (run, name) in enumerate(zip(runs, _names(runs), strict=True)):
        cells: dict[str, Cell] = {"model": name, "status": _status(run)}
        cells |= _statistics([run])
        if position < len(ranked):
            excess = ranked[position] - ranked[0]
            cells |= {"rank": position + 1, "delta_aic": excess}
            cells["akaike_weight"] = math.exp(-excess / 2) / total
        rows.append(Row([run], cells))
    notes = ["The lowest AIC is best. A weight is a model's share of the support among these."]
    if len({_scales(run) for run in runs if run.result.fit}) > 1:
        notes.append("The models of the noise differ, so AIC and BIC can be compared, but not χ².")
    if len(ranked) < len(runs):
        notes.append("A run with a status is not ranked.")
    if any(len(group) > 1 for group in models):
        notes.append("Of several runs of one model, the best is shown.")
    return Table(_title(runs[0]), list(_COLUMNS), rows, [*notes, *status_notes(rows)])


def _scales(run: Run) -> frozenset[tuple[str, float]]:
    """Return what a run's χ² measures its misfits by."""
    assert run.result.fit is not None
    noise = run.result.fit.noise
    return frozenset((n.error_model, n.sigma if n.is_given else 1.0) for n in noise)


def _names(runs: Sequence[Run]) -> list[str]:
    """Return the configs' names; or else what differs, or the files, if that tells them apart."""
    names = [run.config.name for run in runs]
    statements = [_statement(run) for run in runs]
    shared = set(statements[0]).intersection(*statements)
    own = ["; ".join(text for text in texts if text not in shared) for texts in statements]
    own = [text or name for text, name in zip(own, names, strict=True)]
    stems = [run.file.stem if run.file else run.config.name for run in runs]
    paths = [str(run.file or f"{run.config.name} ({k})") for k, run in enumerate(runs, start=1)]
    options = [names, own, stems] if max(map(len, own)) <= _LONGEST_NAME else [names, stems]
    return next((texts for texts in options if len(set(texts)) == len(runs)), paths)


def _statement(run: Run) -> list[str]:
    """Return the lines of a config in which rival models tend to differ."""
    texts = list(run.config.equation_texts.values())
    for key, value in settings_of(run.config).items():
        section, _, name = key.partition(".")
        if section == "conditions":
            texts.append(f"{name}: {', '.join(value)}")
        elif value and (section == "constants" or _STATISTICS.fullmatch(key)):
            texts.append(f"{name} = {value}")
    return texts


def _title(run: Run) -> str:
    names = (source.file for source in run.config.observations)
    files = list(dict.fromkeys(re.split(r"[/\\]", name)[-1] for name in names if name))
    count = sum(len(entry.values) for entry in run.all_observations)
    source = f" in {', '.join(files[:3])}{', ...' * (len(files) > 3)}" * bool(files)
    return f"Rival models of the {count} measurements{source}"
