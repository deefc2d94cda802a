from collections.abc import Iterator

from rich.console import RenderableType

from nfplace.api.base import Json


def view(plan: Json) -> Iterator[RenderableType]:
    yield from ()
