"""Experiments: their labels and their constants, from the tables of observations."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinnlm.config.schema import Config
from pinnlm.config.tables import ObservationSettings
from pinnlm.support import limits
from pinnlm.support.errors import InputError, at_key, suggest
from pinnlm.tables import read_table
from pinnlm.tables.names import as_meant
from pinnlm.tables.numbers import is_missing
from pinnlm.tables.table import Table, listed, quoted

_NOTED = 3  # sets of labels that are alike


class Experiment(NamedTuple):
    label: str
    constants: dict[str, float]

    def stated(self, config: Config) -> Config:
        """Return the config with this experiment's constants among its own."""
        own = {name: repr(value) for name, value in self.constants.items()}
        return config.model_copy(update={"constants": config.constants | own})


def label_column(config: Config, source: ObservationSettings) -> str | None:
    """Return the column of a table that names each row's experiment, if it needs one."""
    return config.experiments.by if config.experiments and source.experiment is None else None


def constant_columns(config: Config) -> dict[str, str]:
    """Return name → column, for the experiments' constants that the tables hold."""
    given = config.experiments.constants if config.experiments else {}
    return {name: column for name, column in given.items() if isinstance(column, str)}


def read_experiments(config: Config) -> list[Experiment]:
    """Return the experiments in the order in which the tables first name them."""
    _check(config)
    if config.experiments is None:
        return []
    given, found = config.experiments.constants, dict[str, dict[str, float]]()
    columns = constant_columns(config)
    failures: dict[str, str] = {}
    for position, source in enumerate(config.observations):
        if source.experiment is not None:
            found.setdefault(source.experiment, {})
        if columns or source.experiment is None:
            with at_key(f"observations[{position}]"):
                _gather(found, source, _table(config, source, columns, failures), columns)
    if len(found) > limits.EXPERIMENTS:
        cause = f"makes {len(found):,} experiments, above the limit of {limits.EXPERIMENTS:,}"
        raise InputError(cause, "experiments.by")
    for name, values in given.items():
        with at_key(f"experiments.constants.{name}"):
            for label, value in () if isinstance(values, str) else values.items():
                if label not in found:
                    raise InputError(f"there is no experiment {label!r}{suggest(label, found)}")
                found[label][name] = value
            if lacking := [label for label, own in found.items() if name not in own]:
                cause = f"; {failures[name]}" if name in failures else ""
                raise InputError(f"has no value for {listed(lacking)}{cause}")
    return [Experiment(label, {n: own[n] for n in given}) for label, own in found.items()]


def doubtful_labels(experiments: Sequence[Experiment]) -> Iterator[str]:
    """Yield notes on labels that may be slips. Each makes an experiment of its own."""
    alike: dict[str | float, list[str]] = {}
    for label, _ in experiments:
        alike.setdefault(as_meant(label), []).append(label)
    for labels in [labels for labels in alike.values() if len(labels) > 1][:_NOTED]:
        yield (
            f"The labels {listed(labels)} make separate experiments; "
            "if they mean the same one, spell them the same."
        )
    if gaps := [label for label, _ in experiments if is_missing(label)]:
        yield (
            f"The rows labelled {listed(gaps)} make an experiment; if their label is missing, "
            "leave them out with `where`."
        )


def _check(config: Config) -> None:
    settings, named = config.experiments, [s.experiment is not None for s in config.observations]
    if settings is None:
        for name in (name for name, unknown in config.unknowns.items() if unknown.each):
            raise InputError("needs 'experiments'", f"unknowns.{name}.each")
        if any(named):
            key = f"observations[{named.index(True)}].experiment"
            raise InputError("needs 'experiments', which may be empty: experiments: {}", key)
        return
    if not config.observations or any(source.source for source in config.observations):
        raise InputError("need tables under 'observations' to come from", "experiments")
    if config.reference:
        raise InputError("can't go with 'experiments', which each have a solution", "reference")
    if settings.by is None and not all(named):
        cause = "needs 'experiment: LABEL', unless 'experiments' names a column under 'by'"
        raise InputError(cause, f"observations[{named.index(False)}]")
    for name in settings.constants.keys() & config.constants.keys():
        raise InputError("is also declared under constants", f"experiments.constants.{name}")


def _table(
    config: Config, source: ObservationSettings, columns: dict[str, str], failures: dict[str, str]
) -> Table:
    """A constant need be in only one of an experiment's tables; `failures` has why it is not."""

    def read(wanted: dict[str, str]) -> Table:
        return read_table(
            source.data or Path(str(source.file)),
            coordinates=list(config.domain),
            beside={f"constant {name}": column for name, column in wanted.items()},
            needs=lambda _: (),
            label=label_column(config, source),
            **source.reading,
        )

    def has(name: str) -> bool:
        try:
            return bool(read({name: columns[name]}))
        except InputError as error:
            failures[name] = error.cause
            return False

    several = len(config.observations) > 1
    return read({name: column for name, column in columns.items() if not several or has(name)})


def _gather(
    found: dict[str, dict[str, float]],
    source: ObservationSettings,
    table: Table,
    columns: dict[str, str],
) -> None:
    for label, rows in rows_by_label(source, table).items():
        own = found.setdefault(str(label), {})
        for name, column in columns.items():
            if (values := table.columns.get(f"constant {name}")) is None:
                continue
            for row in rows[~np.isnan(values[rows])].tolist():
                if own.setdefault(name, float(values[row].real)) != values[row]:
                    raise InputError(
                        f"{source.source_name}: {table.where(row)}: {quoted(column)} is "
                        f"{values[row]:g} here and {own[name]:g} earlier in experiment "
                        f"{quoted(str(label))}; a constant has one value in each experiment"
                    )


def rows_by_label(source: ObservationSettings, table: Table) -> dict[str | None, np.ndarray]:
    """Return the rows of each experiment. Without experiments, all rows are under None."""
    if table.labels is None:
        return {source.experiment: np.arange(max(map(len, table.columns.values()), default=0))}
    rows: dict[str | None, list[int]] = {}
    for row, label in enumerate(table.labels.tolist()):
        rows.setdefault(label, []).append(row)
    return {label: np.array(own) for label, own in rows.items()}
