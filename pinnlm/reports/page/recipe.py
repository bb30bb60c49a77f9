"""The config that repeats a run, written as briefly as a person would."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

import yaml

from pinnlm.config.schema import Config
from pinnlm.config.yaml_text import parse_yaml
from pinnlm.runs.identity import file_stem
from pinnlm.runs.run import UNSAVED
from pinnlm.support.errors import InputError
from pinnlm.support.text import printable

_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]+)?(e[-+][0-9]+)?")
_MATHEMATICS = ("domain", "region", "parts", "constants", "functions", "unknowns", "eigenvalues")
_ON_ONE_LINE = 60  # characters of a list or a mapping of plain values


@dataclass(frozen=True)
class Recipe:
    name: str  # for the config's file
    text: str
    files: list[str]  # that must lie beside it


def recipe_of(config: Config) -> Recipe:
    data = config.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    data = {"name": config.name} | data
    if not any(data["fields"].values()):
        data["fields"] = list(data["fields"])
    if len(stages := data.get("optimizer", ())) == 1:
        data["optimizer"] = stages[0]
    for place, texts in data.get("conditions", {}).items():
        data["conditions"][place] = texts[0] if len(texts) == 1 else texts
    for key in data.keys() & _MATHEMATICS:
        data[key] = _with_numbers(data[key])
    files = _shorten_files(data)
    text = yaml.dump(data, Dumper=_Writer, sort_keys=False, allow_unicode=True, width=10**6)
    return Recipe(f"{file_stem(config.name)}.yaml", text, [printable(file) for file in files])


def _with_numbers(value: Any) -> Any:
    """A config keeps expressions as text, and a number among them would be written in quotes."""
    if isinstance(value, dict):
        is_table = "file" in value or "data" in value
        return value if is_table else {key: _with_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_numbers(item) for item in value]
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        return number if str(number := parse_yaml(value)) == value else value
    return value


def _file_keys(data: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    shapes = [*data.get("region", {}).values(), *data.get("parts", {}).values()]
    tables = [data.get("reference"), *data.get("observations", ())]
    tables += data.get("functions", {}).values()
    tables += [shape["polygon"] for shape in shapes if isinstance(shape, dict)]
    for owner, key in [(data, "start_from"), *((table, "file") for table in tables)]:
        if isinstance(owner, dict) and owner.get(key) and not UNSAVED.search(owner[key]):
            yield owner, key


def _shorten_files(data: dict[str, Any]) -> list[str]:
    """Drop the folders of the author's computer, but for those that tell two files apart."""
    keys = list(_file_keys(data))
    paths = {owner[key]: PureWindowsPath(owner[key]).parts for owner, key in keys}
    distinct = set(paths.values())
    for owner, key in keys:
        parts, depth = paths[owner[key]], 1
        while sum(other[-depth:] == parts[-depth:] for other in distinct) > 1:
            depth += 1
        owner[key] = "/".join(parts[-depth:]).replace("\\/", "/")
    return list(dict.fromkeys(owner[key] for owner, key in keys))


class _Writer(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_data(self, data: Any) -> yaml.Node:
        node = super().represent_data(data)
        if isinstance(node, yaml.ScalarNode) and isinstance(data, str):
            if data != printable(data) or "\xa0" in data:
                node.style = '"'  # which writes escapes
            elif not _reads_as_text(data):
                node.style = "'"
        elif isinstance(node, yaml.CollectionNode):
            items = list(data.values() if isinstance(data, dict) else data)
            is_flat = not any(isinstance(item, dict | list) or "=" in str(item) for item in items)
            is_column = isinstance(data, list) and not any(isinstance(i, str) for i in items)
            node.flow_style = is_flat and (is_column or len(str(data)) < _ON_ONE_LINE)
        return node


def _reads_as_text(text: str) -> bool:
    """Configs take more for a number than PyYAML does, such as `1e3`."""
    try:
        return isinstance(parse_yaml(text), str)
    except InputError:
        return False
