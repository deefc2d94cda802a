"""Parse YAML with libyaml into documents that know the line of each field."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import yaml

from nfplace.api.placeholders import Path
from nfplace.errors import InputError
from nfplace.files.resources.typos import typo_warning
from nfplace.planning.collector import collector_paused

MAX_DEPTH = 64
MAX_VALUES = 2_000_000
MAX_ALIASED_VALUES = 200_000

_TAG = "tag:yaml.org,2002:"
_CHARACTERS_A_VALUE = 100
_NAMES = {"id", "from", "to", "site"}  # These values stay as written: 007 is not 7, and NO is not false.
_PASTE_ADVICE = {
    "\t": "indent with spaces, not tabs",
    "\u00a0": "replace the no-break spaces here with plain ones",
    "```": "remove the lines of ```",
}
_JSON_ESCAPES = re.compile(r"\\\\|\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE)
_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_Base):  # type: ignore[misc]
    """Reads 1e3 as a number, as kubectl does, and stops before a huge file fills the memory."""

    def __init__(self, text: str, source: str) -> None:
        super().__init__(text)
        self._source, self._values = source, 0
        self._tags: dict[tuple[Any, ...], str] = {}

    def resolve(self, *node: Any) -> str:
        self._values += 1
        if self._values > MAX_VALUES:
            raise InputError(f"{self._source}: more keys and values than the limit of {MAX_VALUES:,}; split the file")
        return self._tags.get(node) or self._tags.setdefault(node, super().resolve(*node))


_Loader.add_implicit_resolver(
    f"{_TAG}float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+0123456789.")
)


@dataclass(frozen=True)
class Document:
    """Holds one object of a YAML stream, or one item of a List."""

    source: str
    node: yaml.MappingNode
    builder: "_Builder"

    def text_at(self, key: str) -> str | None:
        """Return a top-level scalar without building the document, which may belong to another project."""
        value = _child(self.node, key)
        return str(value[1].value) if value and isinstance(value[1], yaml.ScalarNode) else None

    def content(self) -> Any:
        """Build the document as JSON values."""
        with collector_paused():
            return self.builder.build(self.node)

    def where(self, path: Path = ()) -> str:
        """Return the `file:line` of the field, or of its nearest parent that exists."""
        node: yaml.Node = self.node
        line = self.node.start_mark.line if self.node.start_mark else 0
        for part in path:
            if (found := _child(node, part)) is None:
                break
            line, node = found[0].start_mark.line, found[1]
        return f"{self.source}:{line + 1}"


def parse(text: str, source: str) -> Iterator[Document]:
    """Yield each mapping of a YAML stream, and each item of a Kubernetes List."""
    try:
        nodes = _compose(text, source)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        near = "\n".join(text.split("\n", line)[max(0, line - 2) : line])
        usual = "check the indentation, quotes and brackets up to here"
        advice = next((advice for sign, advice in _PASTE_ADVICE.items() if sign in near), usual)
        raise InputError(f"{source}:{line}: not valid YAML: {error.problem}; {advice}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None

    builder = _Builder(source, text)
    for node in nodes:
        if isinstance(node, yaml.MappingNode):
            document, items = Document(source, node, builder), _child(node, "items")
            if (document.text_at("kind") or "").endswith("List") and items and isinstance(items[1], yaml.SequenceNode):
                yield from (
                    Document(source, item, builder) for item in items[1].value if isinstance(item, yaml.MappingNode)
                )
            else:
                yield document


def _compose(text: str, source: str) -> list[yaml.Node]:
    if text.lstrip().startswith("{"):  # JSON writes an emoji as two escapes, which YAML refuses
        text = _JSON_ESCAPES.sub(lambda found: found[0] if len(found[0]) == 2 else json.loads(f'"{found[0]}"'), text)
    loader = _Loader(text, source)
    with collector_paused():
        return [loader.get_node() for _ in iter(loader.check_node, False)]


def _child(node: yaml.Node, part: str | int) -> tuple[yaml.Node, yaml.Node] | None:
    """Return the node that locates a field or list item, and the node of its value."""
    if isinstance(node, yaml.MappingNode):
        return next(((key, value) for key, value in node.value if key.value == part), None)
    if isinstance(node, yaml.SequenceNode) and isinstance(part, int) and part < len(node.value):
        return node.value[part], node.value[part]
    return None


class _Builder:
    """Builds JSON values from nodes. A whole stream shares one, so the limit on aliases covers all its documents."""

    def __init__(self, source: str, text: str) -> None:
        self._source, self._text = source, text
        self.warnings: dict[str, None] = {}
        self._scalars = yaml.constructor.SafeConstructor()
        self._seen: set[int] = set()
        self._aliased = 0

    def build(self, node: yaml.Node, depth: int = 0, key: str = "") -> Any:
        """Return the node's value. `key` is the key of the node, or of the list that contains it."""
        if id(node) in self._seen:
            self._aliased += 1 + len(node.value) // _CHARACTERS_A_VALUE
        self._seen.add(id(node))
        if self._aliased > MAX_ALIASED_VALUES or depth > MAX_DEPTH:
            raise self._error(node, f"aliases expand to more than {MAX_ALIASED_VALUES:,} values, or to themselves")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth, key)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1, key) for item in node.value]
        if node.tag.removeprefix(_TAG) not in ("null", "bool", "int", "float") or ":" in node.value:
            return node.value  # dates, and 12:30, are text to Kubernetes
        try:
            return self._scalars.yaml_constructors[node.tag](self._scalars, node)
        except (ValueError, KeyError, IndexError):
            raise self._error(node, f"{node.value[:40]!r} is not a valid {node.tag.removeprefix(_TAG)}") from None

    def _mapping(self, node: yaml.MappingNode, depth: int, parent: str) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be plain text; put {{ ... }} in quotes")
            if node.flow_style and value.value == "" and value.tag == f"{_TAG}null":
                self._require_colon(key)
            content = self.build(value, depth + 1, key.value)
            if key.tag == f"{_TAG}merge":
                for mapping in content if isinstance(content, list) else [content]:
                    if not isinstance(mapping, dict):
                        raise self._error(key, "<< merges a mapping, or a list of mappings")
                    merged = mapping | merged
            elif key.value in own:
                raise self._error(key, f"{key.value} is given twice; remove one, or put --- between two resources")
            else:
                is_name = key.value in _NAMES or (parent, key.value) == ("sites", "name")
                own[key.value] = value.value if is_name and isinstance(content, int | float) else content
                if isinstance(value, yaml.ScalarNode) and (
                    typo := typo_warning(parent, key.value, value.value, own[key.value])
                ):
                    self.warnings[f"{self._source}:{value.start_mark.line + 1}: {key.value}: {typo}"] = None
        return merged | own

    def _require_colon(self, key: yaml.ScalarNode) -> None:
        """Reject a key without a colon between braces. It follows a stray comma, and would be silently dropped."""
        line = self._lines[key.end_mark.line] if key.end_mark.line < len(self._lines) else ""
        if not line[key.end_mark.column :].lstrip().startswith(":"):
            if key.value[:1].isdigit():
                advice = "write a number with a decimal point and no thousands separator, as in 0.25 or 1000"
            else:
                advice = "put a space after a colon, and text that has a comma in quotes"
            raise self._error(key, f"between braces, {key.value[:40]!r} is read as a field with no value; {advice}")

    @cached_property
    def _lines(self) -> list[str]:
        return re.split("[\n\x85\u2028\u2029]", self._text)

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self._source}:{node.start_mark.line + 1}: {message}")
