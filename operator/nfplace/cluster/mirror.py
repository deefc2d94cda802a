"""A summary of each object of one kind: listed once, and from then on kept up to date by a watch."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

from nfplace.api.base import Json
from nfplace.cluster.client import ApiError, Cluster

T = TypeVar("T")


class Mirror(Generic[T]):
    """A cache like an informer's. It lists on first use, and lists again on the next use after its watch fails."""

    def __init__(self, cluster: Cluster, kind: str, summary: Callable[[Json], T], fields: str = "") -> None:
        self._cluster, self._kind, self._summary, self._fields = cluster, kind, summary, fields
        self._by_uid: dict[str, T] = {}
        self._watch: threading.Thread | None = None
        self._listing = threading.Lock()

    def values(self) -> list[T]:
        """Return the summary of each object. Raise ApiError if a list is needed and fails."""
        with self._listing:
            if not (self._watch and self._watch.is_alive()):
                self._by_uid, version = {}, ""
                for page in self._cluster.pages(self._kind, None, fields=self._fields):
                    self._by_uid |= {body["metadata"]["uid"]: self._summary(body) for body in page["items"] or ()}
                    version = page["metadata"]["resourceVersion"]
                self._watch = threading.Thread(target=self._follow, args=(version,), name=self._kind, daemon=True)
                self._watch.start()
            return list(self._by_uid.copy().values())

    def _follow(self, version: str) -> None:
        with suppress(ApiError):
            while True:
                for change, body in self._cluster.watch(self._kind, version, fields=self._fields):
                    version = body["metadata"]["resourceVersion"]
                    if change == "DELETED":
                        self._by_uid.pop(body["metadata"]["uid"], None)
                    elif change != "BOOKMARK":
                        self._by_uid[body["metadata"]["uid"]] = self._summary(body)
