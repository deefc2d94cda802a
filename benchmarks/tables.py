"""The Markdown tables that benchmarks print."""


class WrongAnswerError(Exception):
    """A result contradicts a peer's or a published one."""


def header(*names: str) -> list[str]:
    return [row(*names), row("---", *["--:"] * (len(names) - 1))]


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"
