"""From a file, the files that it extends and `--set` overrides, to one validated Config."""

import copy
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pinnlm.config import shorthands
from pinnlm.config.base import Origin
from pinnlm.config.schema import Config, blame_origin
from pinnlm.config.validation import validate
from pinnlm.config.yaml_text import parse_yaml, read_yaml
from pinnlm.support import limits
from pinnlm.support.errors import InputError, at_key

_REFERENCE_KINDS = {"exact", "file", "data", "solver"}


def load(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Config:
    """Read and validate the config at `path`.

    `overrides` maps dotted keys to values, as `--set` does: `{"optimizer.method": "bfgs"}`.
    """
    path = Path(path)
    origins = {"": str(path)}
    data = _read_extended(path, origins, chain=())
    for key, value in (overrides or {}).items():
        origins[key] = f"{path} (as overridden)"
        with blame_origin(origins), at_key(key):
            _override(data, key, value if isinstance(value, Origin) else copy.deepcopy(value))
    if not str(data.get("name") or "").strip() and data.get("name") != 0:
        data["name"] = path.stem.strip()
    return from_data(data, origins)


def from_data(data: Mapping[str, Any], origins: dict[str, str] | None = None) -> Config:
    """Validate a config given as plain data. A section that is left empty counts as absent."""
    with blame_origin(origins or {}):
        config = validate(Config, {key: value for key, value in data.items() if value is not None})
    config._origins = origins or {}
    return config


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn `KEY=VALUE` texts into overrides. A key may be a place: `conditions.x = 0=u = 1`."""
    overrides = {}
    for assignment in assignments:
        match = re.fullmatch(r"(.*?\S)=(.*)", assignment, re.S) or re.fullmatch(
            r"(.+?)=(.*)", assignment, re.S
        )
        if not match:
            raise InputError(f"--set takes KEY=VALUE, not {assignment!r}")
        with at_key(f"--set {match[1].strip()}"):
            overrides[match[1].strip()] = parse_yaml(match[2])
    return overrides


def _read_extended(path: Path, origins: dict[str, str], chain: tuple[str, ...]) -> dict[str, Any]:
    data = read_yaml(path)
    _write_out(data)
    _anchor_files(data, path.parent)
    parent = data.pop("extends", None)
    base: dict[str, Any] = {}
    if parent not in (None, ""):
        chain = (*chain, os.path.realpath(path))
        if not isinstance(parent, str) or "\0" in parent:
            raise InputError("must be a file name", "extends", str(path))
        source = Path(relative_to(path.parent, parent))
        if not os.path.isfile(source):  # noqa: PTH113 (Path raises on over-long names)
            raise InputError(f"no such file: {source}", "extends", str(path))
        if os.path.realpath(source) in chain:
            raise InputError(f"a cycle: {source} leads back to this file", "extends", str(path))
        if len(chain) > limits.EXTENDS_DEPTH:
            raise InputError(f"more than {limits.EXTENDS_DEPTH} files deep", "extends", str(path))
        base = _read_extended(source, origins, chain)
        base.pop("name", None)
    if isinstance(data.get("reference"), dict):
        _drop_other_reference(base, data["reference"])
    return _merge(base, data, "", str(path), origins)


def _merge(
    base: dict[str, Any], over: dict[str, Any], prefix: str, file: str, origins: dict[str, str]
) -> dict[str, Any]:
    """Mappings merge key by key, null removes an inherited key, and anything else replaces."""
    for key, value in over.items():
        if isinstance(value, dict):
            inherited = base.get(key)
            origins[prefix + key] = file
            start = inherited if isinstance(inherited, dict) else {}
            base[key] = _merge(start, value, f"{prefix}{key}.", file, origins)
        elif value is None and key in base:
            del base[key]
        else:
            base[key], origins[prefix + key] = value, file
    return base


def _write_out(data: dict[str, Any]) -> None:
    """Expand the shorthands that stand for mappings, so that their keys can be overridden."""
    for key, expand in (("network", shorthands.network), ("fields", shorthands.fields)):
        if isinstance(data.get(key), str | list):
            with suppress(ValueError):  # validation reports it
                data[key] = expand(data[key])
    if isinstance(data.get("optimizer"), str):
        data["optimizer"] = {"method": data["optimizer"]}


def _drop_other_reference(data: dict[str, Any], keys: Iterable[str]) -> None:
    """A reference of a new kind replaces the old one whole."""
    old, kinds = data.get("reference"), _REFERENCE_KINDS.intersection(keys)
    if isinstance(old, dict) and kinds and not kinds.intersection(old):
        del data["reference"]


def relative_to(folder: Path, name: str) -> str:
    """Return the path of a file that a config names, where a backslash may part folders."""
    return str(folder / os.path.expanduser(name.replace("\\", "/")))  # noqa: PTH111 (never raises)


def _anchor_files(data: dict[str, Any], folder: Path) -> None:
    """Make file names relative to the working folder instead of the config's."""
    tables = [data.get("reference"), *shorthands.listed(data.get("observations"))]
    for section in ("functions", "region", "parts"):
        entries = data[section].values() if isinstance(data.get(section), dict) else ()
        tables += [entry.get("polygon", entry) for entry in entries if isinstance(entry, dict)]
    for owner, key in [(data, "start_from"), *((table, "file") for table in tables)]:
        if isinstance(owner, dict) and isinstance(owner.get(key), str) and owner[key].strip():
            owner[key] = relative_to(folder, owner[key])


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    # A dot after a digit is a decimal point where it stands in a place, as in `x = 0.5`.
    steps = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    if steps[0] == "conditions" and len(steps) > 1:
        steps[1:] = [".".join(steps[1:])]
    if not all(steps) or len(steps) > limits.CONFIG_DEPTH or steps[0] == "extends":
        raise InputError("is not a key that can be overridden")
    if steps[0] == "reference":
        _drop_other_reference(data, steps[1:2])
    node: Any = data
    for depth, step in enumerate(steps):
        while isinstance(node, list) and len(node) == 1 and not step.isdecimal():
            node = node[0]  # a list of one needs no position
        slot: str | int = step
        if isinstance(node, list):
            if step not in map(str, range(len(node))):
                raise InputError(f"is in a list; put a position from 0 to {len(node) - 1} there")
            slot = int(step)
        elif not isinstance(node, dict):
            raise InputError(f"{'.'.join(steps[:depth])!r} has no keys")
        if depth < len(steps) - 1:
            if isinstance(node, dict) and node.get(slot) is None:
                node[slot] = {}
            node = node[slot]
        elif value is None and isinstance(node, dict):
            node.pop(slot, None)
        else:
            node[slot] = value
    _write_out(data)
