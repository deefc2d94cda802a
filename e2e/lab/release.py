"""The operator, installed with the chart as a user would."""

import json
import re

import yaml

from e2e.lab import ROOT
from e2e.lab.kind import ON_CONTROL_PLANE

CHART = ROOT / "charts/nfplace"
IMAGE = f"nfplace:{yaml.safe_load((CHART / 'Chart.yaml').read_text())['appVersion']}"


def restricted_namespace(name):
    labels = {"pod-security.kubernetes.io/enforce": "restricted"}
    return {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name, "labels": labels}}


class Release:
    def __init__(self, kind, name="nfplace", namespace="nfplace-system"):
        self.kind, self.name, self.namespace = kind, name, namespace

    def helm(self, verb, *arguments, stdin=None):
        return self.kind.run("helm", verb, self.name, *arguments, "--namespace", self.namespace, stdin=stdin)

    def install(self, values, chart=CHART):
        """Install or upgrade, and wait until it is Ready."""
        self.kind.apply([restricted_namespace(self.namespace)])
        values = json.dumps(ON_CONTROL_PLANE | values)
        force = ["--force-conflicts"] * self.kind.reused  # an earlier run has applied the CRDs with kubectl too
        return self.helm("upgrade", chart, "--install", "--wait", "--timeout=4m", "--values=-", *force, stdin=values)

    def pods(self):
        found = self.kind.get("pods", "-n", self.namespace, "-l", f"app.kubernetes.io/instance={self.name}")
        return [pod for pod in found if "deletionTimestamp" not in pod["metadata"]]

    def leader(self):
        holder = self.kind.get("lease", self.name, "-n", self.namespace)["spec"]["holderIdentity"]
        return {pod["metadata"]["name"]: pod for pod in self.pods()}[holder.rpartition("_")[0]]

    def metrics(self, pod=None):
        name = (pod or self.leader())["metadata"]["name"]
        return self.kind.kubectl("get", "--raw", f"/api/v1/namespaces/{self.namespace}/pods/{name}:8080/proxy/metrics")

    def metric(self, name, namespace, page=None):
        """The sum of the leader's samples of one metric, for the policies of one namespace."""
        page = page or self.metrics()
        samples = re.findall(rf'^nfplace_{name}{{.*policy_namespace="{namespace}".*}} (\S+)$', page, re.M)
        assert samples, f"no nfplace_{name} for {namespace}"
        return sum(map(float, samples))

    def logs(self):
        selector = f"app.kubernetes.io/instance={self.name}"
        return self.kind.kubectl("logs", "-n", self.namespace, "-l", selector, "--tail=-1")
