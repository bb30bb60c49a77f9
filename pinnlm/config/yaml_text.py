"""YAML as people mean it: `1e-4` is a number, `no` is a word, and a repeated key is an error."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from pinnlm.support import limits
from pinnlm.support.errors import InputError

_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9][0-9_]{0,30}",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)",
    "merge": r"<<",
}
_FENCED = re.compile(
    r"^ *+(?P<fence>`{3,}+|~{3,}+) *+(?P<language>\w*+).*+\n"
    r"(?P<body>(?:.*+\n)*?)(?: *+(?P=fence)[`~]*+[ \t]*+$|\Z)",
    re.MULTILINE,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict = {}
    depth = 0
    nodes = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        self.nodes += 1
        if self.depth > limits.CONFIG_DEPTH:
            raise InputError(f"nested more than {limits.CONFIG_DEPTH} levels deep")
        if self.nodes > limits.CONFIG_VALUES:
            raise InputError(f"holds more than {limits.CONFIG_VALUES:,} values")
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


for _kind, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"(?:{_pattern})$"), None)


class _Builder:
    """Turns nodes into dicts, lists and scalars, counting what aliases expand to."""

    def __init__(self) -> None:
        self.values = 0
        self.characters = 0

    def build(self, node: yaml.Node, depth: int = 0) -> Any:
        self.values += 1
        self.characters += len(node.value) if isinstance(node, yaml.ScalarNode) else 0
        if (
            self.values > limits.CONFIG_VALUES
            or self.characters > limits.CONFIG_BYTES
            or depth > limits.CONFIG_DEPTH
        ):
            raise InputError("its aliases refer to themselves or expand too far")
        kind = node.tag.removeprefix(_TAG)
        if isinstance(node, yaml.SequenceNode) and kind == "seq":
            return [self.build(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode) and kind == "map":
            return self._mapping(node, depth + 1)
        if isinstance(node, yaml.ScalarNode):
            if kind == "str":
                return node.value
            if kind in _SCALARS and re.fullmatch(_SCALARS[kind], node.value):
                return _scalar(kind, node.value)
        raise InputError(f"{_line(node)}: the tag {kind!r} is not allowed here")

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{_line(key)}: a key must be plain text")
            built = self.build(value, depth)
            if key.tag == _TAG + "merge":
                for part in built if isinstance(built, list) else [built]:
                    if not isinstance(part, dict):
                        raise InputError(f"{_line(key)}: '<<' takes a mapping")
                    merged = part | merged
            elif key.value in own:
                raise InputError(
                    f"{_line(key)}: the key {key.value!r} stands twice; "
                    "give it once, with a list if it has several values"
                )
            else:
                own[key.value] = built
        return merged | own


def _line(node: yaml.Node) -> str:
    return f"line {node.start_mark.line + 1}"


def _scalar(kind: str, text: str) -> Any:
    if kind == "int":
        return int(text.replace("_", ""))
    if kind == "float":
        return float(text.lower().replace(".inf", "inf"))
    return {"null": None, "bool": text.lower() == "true"}.get(kind, text)


def parse_yaml(text: str) -> Any:
    """Return the plain data in `text`. Keys are always strings."""
    try:
        node = yaml.compose(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        where = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{where}not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    return None if node is None else _Builder().build(node)


def _parse_pasted(text: str) -> Any:
    """Parse YAML, or else the one block of it that stands between Markdown's fences."""
    try:
        return parse_yaml(text)
    except InputError:
        text = re.sub(r"\r\n?", "\n", text) + "\n"
        blocks = [b for b in _FENCED.finditer(text) if b["language"].lower() in ("", "yaml", "yml")]
        if not blocks:
            raise
    if len(blocks) > 1:
        raise InputError(f"has {len(blocks)} fenced blocks; keep the one that is the config")
    for number, line in enumerate(
        _FENCED.sub(lambda b: "\n" * b[0].count("\n"), text).split("\n"), 1
    ):
        if re.match(r"[a-z_]+:(?:\s|$)", line):
            raise InputError(f"line {number}: a key stands outside the fences; move it inside")
    # Empty lines take the place of the text above, so that messages count lines as the file does.
    return parse_yaml("\n" * text.count("\n", 0, blocks[0].start("body")) + blocks[0]["body"])


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError("is not a text file") from None
    # A legacy code page can't be told from its bytes, so it may appear in comments only.
    text = content.decode("utf-8", errors="replace")
    for number, line in enumerate(text.splitlines(), start=1):
        if "\ufffd" in re.split(r"(?:^|\s)#", line)[0]:
            raise InputError(f"line {number} is not UTF-8 text; save the file as UTF-8")
    return text


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the mapping in the file at `path`, in any Unicode encoding."""
    try:
        if not path.is_file():
            raise InputError("is not a file" if path.exists() else "no such file")
        if path.stat().st_size > limits.CONFIG_BYTES:
            raise InputError(f"is larger than {limits.CONFIG_BYTES:,} bytes")
        # Text pasted from a web page often has no-break spaces, which YAML takes for letters.
        data = _parse_pasted(_decode(path.read_bytes()).replace("\xa0", " "))
        if not isinstance(data, dict):
            raise InputError("is empty" if data is None else "must hold 'key: value' lines")
    except OSError as error:
        raise InputError(f"can't be read: {error.strerror}", file=str(path)) from None
    except InputError as error:
        error.file = str(path)
        raise
    return data
