"""`nfplace router` as a process."""

import json
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.operator.router.peers import Amf


def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came to be"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Router:
    def __init__(self, folder, *options, replicas=(), before=(), **keys):
        """`before` is a command to run it with, such as prlimit."""
        folder.mkdir(exist_ok=True)
        self.table, self.log, self.generation = folder / "table.json", folder / "log", 0
        self._write(replicas, keys)
        self.admin = httpx.Client(base_url=f"http://127.0.0.1:{free_port()}", trust_env=False)
        arguments = ["--table", self.table, "--listen", "127.0.0.1:0", "--metrics-listen", self.admin.base_url.netloc]
        with self.log.open("w") as log:
            command = [*before, sys.executable, "-m", "nfplace", "router", *arguments, *options]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        self.port = int(until(self._listening, 60)[1])

    def _listening(self):
        assert self.process.poll() is None, self.log.read_text()
        return re.search(r"listening at https?://127.0.0.1:(\d+)", self.log.read_text())

    def _write(self, replicas, keys):
        self.generation += 1
        table = {"generation": self.generation, "gnbIdBits": 22, "replicas": replicas} | keys
        self.table.with_suffix(".new").write_text(json.dumps(table))
        self.table.with_suffix(".new").replace(self.table)

    def publish(self, *replicas, **keys):
        self._write(replicas, keys)
        until(lambda: self.status()["generation"] == self.generation)

    def status(self):
        return self.admin.get("/status").json()

    def metric(self, name, **labels):
        samples = (
            s for family in text_string_to_metric_families(self.admin.get("/metrics").text) for s in family.samples
        )
        return next((s.value for s in samples if (s.name, s.labels) == (f"nfplace_router_{name}", labels)), None)

    def peak_mib(self):
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1]) // 1024

    def amf(self, tls=None):
        return Amf(self.port, tls)

    def close(self):
        self.process.kill()
        self.process.wait()
        self.admin.close()
