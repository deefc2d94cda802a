"""A kind cluster with a kubeconfig of its own. The user's contexts are never read or written."""

import json
import os
import subprocess
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import urllib3
import yaml
from kubernetes import client, config

from e2e.lab import ROOT

# Where the lab's own pods run, so that a test may take any worker away.
ON_CONTROL_PLANE = {
    "nodeSelector": {"node-role.kubernetes.io/control-plane": ""},
    "tolerations": [{"key": "node-role.kubernetes.io/control-plane", "operator": "Exists"}],
}
# The seconds for which a test waits. It is ample, since the other tests keep a small machine busy.
PATIENCE = 180


class CommandError(Exception):
    """A command failed; the text is what it printed."""


class Kind:
    def __init__(self, name, folder, reused=False):
        self.name, self.folder, self.reused = name, folder, reused
        self.environment = os.environ | {
            "KUBECONFIG": str(folder / "kubeconfig"),
            "KUBECACHEDIR": str(folder / "cache"),
        }

    def run(self, *command, stdin=None, timeout=600):
        result = subprocess.run(
            [str(part) for part in command],
            input=stdin or "",
            capture_output=True,
            text=True,
            env=self.environment,
            cwd=ROOT,
            timeout=timeout,
        )
        if result.returncode:
            raise CommandError(f"{' '.join(map(str, command))}\n{result.stdout}{result.stderr}")
        return result.stdout

    def kubectl(self, *arguments, stdin=None):
        return self.run("kubectl", *arguments, stdin=stdin)

    def get(self, *arguments):
        """One object, or the items of a list."""
        found = json.loads(self.kubectl("get", *arguments, "-o", "json"))
        return found.get("items", found)

    @cached_property
    def api(self):
        return config.new_client_from_config(self.environment["KUBECONFIG"])

    def request(self, path, body=None, method="POST"):
        """GET a path of the API server, or send JSON to it. For what is polled: kubectl costs far more CPU."""
        content_type = "application/merge-patch+json" if method == "PATCH" else "application/json"
        method, headers = ("GET", {}) if body is None else (method, {"Content-Type": content_type})
        try:
            answer = self.api.call_api(method, self.api.configuration.host + path, headers, body, None, (5, 60))
            text = answer.read().decode()
        except (urllib3.exceptions.HTTPError, client.ApiException) as error:
            raise CommandError(f"{method} {path}\n{error}") from None
        if answer.status >= 300:
            raise CommandError(f"{method} {path}\n{text}")
        return text

    def read(self, path):
        """One object, or the items of a list."""
        found = json.loads(self.request(path))
        return found.get("items", found)

    def through_proxy(self, pod, port, path, body=None):
        where = f"/api/v1/namespaces/{pod['metadata']['namespace']}/pods/{pod['metadata']['name']}"
        return self.request(f"{where}:{port}/proxy{path}", body)

    def apply(self, documents, *arguments):
        return self.kubectl("apply", *arguments, "-f", "-", stdin=yaml.safe_dump_all(documents))

    def engine(self, *arguments):
        """docker or podman, whose containers are the nodes."""
        return self.run(os.environ["KIND_EXPERIMENTAL_PROVIDER"], *arguments)

    def node(self, pool):
        (node,) = self.get("nodes", "-l", f"nfplace.dev/node-pool={pool}")
        return node["metadata"]["name"]

    def tag_image(self, image, name):
        """Give an image a second name on every node."""
        for node in self.read("/api/v1/nodes"):
            names = (f"docker.io/library/{each}" for each in (image, name))
            self.engine("exec", node["metadata"]["name"], "ctr", "-n", "k8s.io", "images", "tag", "--force", *names)

    def signal(self, pod, name):
        """Signal the main process of a pod's first container from its node, as the kernel or an admin would."""
        container = pod["status"]["containerStatuses"][0]["containerID"].rpartition("/")[2]
        self.engine("exec", pod["spec"]["nodeName"], "ctr", "-n", "k8s.io", "tasks", "kill", "-s", name, container)


@contextmanager
def cluster(reuse=None):
    """A new cluster, deleted at the end. One that `reuse` names is made if need be, and kept."""
    if "E2E_IMAGES" not in os.environ:
        raise SystemExit("Start this with `make e2e` or `make demo`, which get the tools and build the images.")
    with tempfile.TemporaryDirectory() as folder:
        kind = Kind(reuse or f"nfplace-{uuid.uuid4().hex[:6]}", Path(folder))
        try:
            if kind.name in kind.run("kind", "get", "clusters").split():
                kind.reused = True
                kind.run("kind", "export", "kubeconfig", "--name", kind.name)
            else:
                image = ["--image", os.environ["E2E_NODE_IMAGE"]] if "E2E_NODE_IMAGE" in os.environ else []
                kind.run("kind", "create", "cluster", "--name", kind.name, "--config", "deploy/kind.yaml", *image)
            _load_images(kind)
            kind.kubectl("wait", "--for=condition=Ready", "nodes", "--all", "--timeout=3m")
            yield kind
        finally:
            if not reuse:
                kind.run("kind", "delete", "cluster", "--name", kind.name)


def _load_images(kind):
    def load(archive):
        only = ["--nodes", f"{kind.name}-control-plane"] if archive.stem == "prometheus" else []
        kind.run("kind", "load", "image-archive", archive, "--name", kind.name, *only)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(load, sorted(Path(os.environ["E2E_IMAGES"]).glob("*.tar"))))


def eventually(check, timeout=PATIENCE, every=0.5):
    """Call `check` until its assertions hold, and return its result."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            return check()
        except (AssertionError, CommandError, LookupError):
            if time.monotonic() > deadline:
                raise
            time.sleep(every)
