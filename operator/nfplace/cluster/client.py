"""A small Kubernetes client on plain JSON. The library's typed models would take longer than the rest of a round."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Any

import urllib3
import yaml
from kubernetes import client, config

from nfplace.api import RESOURCES
from nfplace.api.base import Json
from nfplace.api.names import API_VERSION
from nfplace.errors import InputError

FIELD_MANAGER = "nfplace"
PAGE = 500
_WATCH_SECONDS = 60

KINDS: Mapping[str, tuple[str, str]] = {
    "ConfigMap": ("v1", "configmaps"),
    "Deployment": ("apps/v1", "deployments"),
    "Event": ("v1", "events"),
    "Lease": ("coordination.k8s.io/v1", "leases"),
    "Node": ("v1", "nodes"),
    "Pod": ("v1", "pods"),
    "PodDisruptionBudget": ("policy/v1", "poddisruptionbudgets"),
    "PriorityClass": ("scheduling.k8s.io/v1", "priorityclasses"),
    "SelfSubjectAccessReview": ("authorization.k8s.io/v1", "selfsubjectaccessreviews"),
    "ValidatingWebhookConfiguration": ("admissionregistration.k8s.io/v1", "validatingwebhookconfigurations"),
    "Secret": ("v1", "secrets"),
    "Service": ("v1", "services"),
} | {resource.__name__: (API_VERSION, resource.plural) for resource in RESOURCES}

_OWN_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")
_METADATA_ONLY = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1"


class ApiError(Exception):
    """An error from the API server. A `status` of 0 means that it did not respond."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status

    @property
    def is_refusal(self) -> bool:
        """Whether the object itself is at fault, so that the same request would fail again."""
        # Server-side apply reports a field that the schema lacks as an internal server error.
        return self.status in (400, 403, 413, 422) or "failed to create typed patch object" in str(self)


class Cluster:
    """A connection to the API server, safe to share between threads. A request that fails raises ApiError."""

    def __init__(self, api: client.ApiClient, namespace: str, before_write: Callable[[], None] = lambda: None) -> None:
        self._api = api
        self._before_write = before_write
        self.namespace = namespace  # of the pod, or of the kubeconfig's context

    @classmethod
    def connect(cls) -> "Cluster":
        """Connect with the pod's ServiceAccount, or else with the kubeconfig's current context.

        Raises:
            InputError: Neither is available.
        """
        settings = client.Configuration()
        try:
            config.load_incluster_config(client_configuration=settings)
            namespace = _OWN_NAMESPACE.read_text().strip()
        except config.ConfigException:
            path = os.environ.get("KUBECONFIG") or "~/.kube/config"
            try:
                config.load_kube_config(path, client_configuration=settings, persist_config=False)
                namespace = config.list_kube_config_contexts(path)[1]["context"].get("namespace", "default")
            except (config.ConfigException, OSError, TypeError, yaml.YAMLError) as error:
                raise InputError(f"{path}: no cluster to talk to ({error}); set KUBECONFIG") from None
        settings.retries = urllib3.Retry(total=1)  # enough for a connection that went stale; a round retries the rest
        settings.connection_pool_maxsize = 32
        return cls(client.ApiClient(settings), namespace)

    def guarded(self, before_write: Callable[[], None]) -> "Cluster":
        """Return a client that calls `before_write` before each write, which it can prevent by raising."""
        return Cluster(self._api, self.namespace, before_write)

    def may(self, verb: str, kind: str) -> bool:
        """Return whether the operator may use that verb on that kind in all namespaces."""
        api_version, plural = KINDS[kind]
        asked = {"verb": verb, "group": api_version.rpartition("/")[0], "resource": plural}
        review = self._request("POST", "SelfSubjectAccessReview", None, body={"spec": {"resourceAttributes": asked}})
        return bool(review["status"]["allowed"])

    def get(self, kind: str, namespace: str | None, name: str, *, timeout: float = 30) -> Json | None:
        """Return the object, or None if it does not exist."""
        try:
            return self._request("GET", kind, namespace, name, timeout=timeout)
        except ApiError as error:
            if error.status == HTTPStatus.NOT_FOUND:
                return None
            raise

    def list(
        self, kind: str, namespace: str | None, *, labels: str = "", fields: str = "", metadata_only: bool = False
    ) -> Iterator[Json]:
        """Yield the matching objects, fetched a page at a time. With no namespace, list the whole cluster."""
        for page in self.pages(kind, namespace, labels=labels, fields=fields, metadata_only=metadata_only):
            for item in page["items"] or ():
                item["metadata"].pop("managedFields", None)
                yield item | {"apiVersion": KINDS[kind][0], "kind": kind}

    def pages(
        self, kind: str, namespace: str | None, *, labels: str = "", fields: str = "", metadata_only: bool = False
    ) -> Iterator[Json]:
        """Yield the pages of a list as the API server sends them."""
        query = {"labelSelector": labels, "fieldSelector": fields, "limit": str(PAGE)}
        while True:
            page = self._request("GET", kind, namespace, query=query, accept=_METADATA_ONLY if metadata_only else "")
            yield page
            if not (token := page["metadata"].get("continue")):
                return
            query["continue"] = token

    def watch(self, kind: str, version: str, *, fields: str = "") -> Iterator[tuple[str, Json]]:
        """Yield the type and object of each change in the cluster since that resourceVersion, for about a minute."""
        query = {"watch": "true", "allowWatchBookmarks": "true", "timeoutSeconds": str(_WATCH_SECONDS)}
        query |= {"resourceVersion": version, "fieldSelector": fields}
        with self._exchange("GET", kind, None, query=query, timeout=_WATCH_SECONDS + 30) as response:
            if response.status != HTTPStatus.OK:
                raise ApiError(response.status, f"cannot watch {KINDS[kind][1]}")
            for event in map(json.loads, response):
                if event["type"] == "ERROR":
                    raise ApiError(event["object"].get("code", 0), event["object"].get("message", ""))
                yield event["type"], event["object"]

    def apply(self, body: Json, *, subresource: str = "") -> Json:
        """Apply the object server-side, and take back any of our fields that another manager has changed."""
        return self._write("PATCH", body, subresource=subresource, force="true")

    def patch(self, body: Json, changes: Json, *, subresource: str = "") -> Json:
        """Apply `changes` as a merge patch. Fail if the object has changed since `body` was read."""
        self._before_write()
        metadata = body["metadata"]
        unchanged = {"metadata": changes.get("metadata", {}) | {"resourceVersion": metadata["resourceVersion"]}}
        return self._request(
            "PATCH",
            body["kind"],
            metadata.get("namespace"),
            metadata["name"],
            subresource=subresource,
            query={"fieldManager": FIELD_MANAGER},
            body=changes | unchanged,
            patch_type="merge-patch+json",
        )

    def create(self, body: Json, *, timeout: float = 30) -> Json:
        """Create the object. Fail if it exists."""
        return self._write("POST", body, timeout=timeout)

    def replace(self, body: Json, *, timeout: float = 30) -> Json:
        """Replace the object. Fail if it has changed since the body's resourceVersion."""
        return self._write("PUT", body, timeout=timeout)

    def delete(self, body: Json) -> None:
        """Delete the object with this UID, if it still exists, and never a later one of the same name."""
        self._before_write()
        metadata = body["metadata"]
        options = {"preconditions": {"uid": metadata["uid"]}, "propagationPolicy": "Background"}
        try:
            self._request("DELETE", body["kind"], metadata["namespace"], metadata["name"], body=options)
        except ApiError as error:
            if error.status not in (HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT):
                raise

    def _write(self, method: str, body: Json, *, subresource: str = "", force: str = "", timeout: float = 30) -> Json:
        self._before_write()
        metadata = body["metadata"]
        return self._request(
            method,
            body["kind"],
            metadata.get("namespace"),
            "" if method == "POST" else metadata["name"],
            subresource=subresource,
            query={"fieldManager": FIELD_MANAGER, "force": force},
            body=body,
            timeout=timeout,
        )

    def _request(self, method: str, kind: str, namespace: str | None, name: str = "", **options: Any) -> Json:
        with self._exchange(method, kind, namespace, name, **options) as response:
            data = response.data
        try:
            content: Json = json.loads(data)
        except ValueError:
            content = {"message": data[:200].decode(errors="replace").strip()}
        if response.status >= HTTPStatus.MULTIPLE_CHOICES:
            raise ApiError(response.status, str(content.get("message", response.reason)))
        return content

    @contextmanager
    def _exchange(
        self,
        method: str,
        kind: str,
        namespace: str | None,
        name: str = "",
        *,
        subresource: str = "",
        query: Mapping[str, str] | None = None,
        body: Json | None = None,
        accept: str = "",
        patch_type: str = "apply-patch+yaml",
        timeout: float = 30,
    ) -> Iterator[urllib3.HTTPResponse]:
        api_version, plural = KINDS[kind]
        parts = ["apis" if "/" in api_version else "api", api_version, namespace and "namespaces/{namespace}", plural]
        content_type = f"application/{patch_type}" if method == "PATCH" else "application/json"
        request = self._api.param_serialize(
            method,
            "/" + "/".join(filter(None, [*parts, name and "{name}", subresource])),
            path_params={"namespace": namespace or "", "name": name},
            query_params=[(key, value) for key, value in (query or {}).items() if value],
            header_params={"Accept": accept or "application/json", "Content-Type": content_type},
            body=body,
            auth_settings=["BearerToken"],
        )
        try:
            yield self._api.call_api(*request, _request_timeout=timeout).response
        except (urllib3.exceptions.HTTPError, client.ApiException, OSError) as error:
            cause = type(getattr(error, "reason", None) or error).__name__
            raise ApiError(0, f"no answer from the API server at {self._api.configuration.host} ({cause})") from error
