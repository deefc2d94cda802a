"""Fail if code outside a strategy's folder depends on which strategy a policy has, instead of on the interface."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

from nfplace.planning.strategies import STRATEGIES

_PACKAGE = Path(__file__).parent.parent / "operator/nfplace"
# The policy's own fields, and the rules between them, must name the strategies for the API server.
_MAY_ASK = (_PACKAGE / "planning/strategies", _PACKAGE / "api/policy.py")
_FOLDERS = {name.lower() for name in STRATEGIES}


def questions(source: str) -> Iterator[tuple[int, str]]:
    """Yield the line and a description of each dependence on a strategy. Writing `{"strategy": NAME}` is allowed."""
    nodes = list(ast.walk(ast.parse(source)))
    stated = {
        value
        for node in nodes
        if isinstance(node, ast.Dict)
        for key, value in zip(node.keys, node.values, strict=True)
        if isinstance(key, ast.Constant) and key.value == "strategy"
    }
    for node in nodes:
        match node:
            case ast.Constant(value=str(name)) if name in STRATEGIES and node not in stated:
                yield node.lineno, f"names the strategy {name}"
            case ast.Attribute(attr=block, value=ast.Attribute(attr="spec") | ast.Name(id="spec")) if block in _FOLDERS:
                yield node.lineno, f"reads spec.{block}"
            case ast.Import() | ast.ImportFrom():
                module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    inside = (module + alias.name).partition("nfplace.planning.strategies.")[2]
                    if inside.partition(".")[0] in _FOLDERS:
                        yield node.lineno, f"imports {module}{alias.name}"


def main() -> None:
    """Check the package, and exit with the list of violations if there are any."""
    paths = (path for path in sorted(_PACKAGE.rglob("*.py")) if not any(map(path.is_relative_to, _MAY_ASK)))
    if found := [f"{path}:{line}: {what}" for path in paths for line, what in questions(path.read_text())]:
        sys.exit("\n".join([*found, "Add what this needs to planning/strategies/interface.py, and ask that."]))


if __name__ == "__main__":
    main()
