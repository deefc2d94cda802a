"""The router beside HAProxy as a plain HTTP/2 proxy, each on one core. Needs Linux, h2load and HAProxy.

apt-get install nghttp2-client haproxy
python -m benchmarks.router [--rounds 5] [--seconds 4] [--smfs 1 10]

h2load and the SMFs share another core. The SMFs are a mock that does no work: a second HAProxy that answers at once.
"""

import argparse
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from benchmarks.tables import WrongAnswerError, header, print_tables, row
from tests.operator.router.peers import CONTEXTS, MULTIPART, Amf, create_data, multipart, supi
from tests.operator.router.running import free_port, until

GNBS, REPLICAS, SESSIONS = 10_000, 100, 1000
UPDATES_A_CREATE = 30
PLMN = {"mcc": "001", "mnc": "01"}
FURTHER = {  # as much as Open5GS's AMF sends
    "pei": "imeisv-4370816125816151",
    "pduSessionId": 1,
    "sNssai": {"sst": 1, "sd": "010203"},
    "servingNfId": "7a51fda4-2d05-45d0-9988-1eacfa378310",
    "guami": {"plmnId": PLMN, "amfId": "020040"},
    "servingNetwork": PLMN,
    "requestType": "INITIAL_REQUEST",
    "n1SmMsg": {"contentId": "n1"},
    "anType": "3GPP_ACCESS",
    "ratType": "NR",
    "ueTimeZone": "+00:00",
    "smContextStatusUri": "http://10.10.0.5:7777/namf-callback/v1/imsi-001010000012345/sm-context-status/1",
    "pcfId": "0b0c6b1e-5d6e-4f0a-8a55-6c1f3e2d9a47",
}
UPDATE = {  # a UE goes idle
    "upCnxState": "DEACTIVATED",
    "ngApCause": {"group": 0, "value": 20},
    "ueTimeZone": "+00:00",
    "ueLocation": {
        "nrLocation": {
            "tai": {"plmnId": PLMN, "tac": "000007"},
            "ncgi": {"plmnId": PLMN, "nrCellId": "00066c001"},
            "ueLocationTimestamp": "2026-01-01T00:00:00.000000Z",
        }
    },
}
HAPROXY = """global
  nbthread 1
defaults
  mode http
  timeout connect 1s
  timeout client 1m
  timeout server 1m
  http-reuse always
listen main
  bind {addresses} proto h2
  {rule}
"""


def start(stack: ExitStack, core: int, port: int, *command: object) -> int:
    """The process's id, once it answers."""
    process = subprocess.Popen(["taskset", "-c", str(core), *map(str, command)], stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.kill)

    def answers() -> bool:
        with suppress(OSError), closing((amf := Amf(port)).link.sock):
            return amf.create(411).status == 201
        return False

    until(answers)
    return process.pid


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def h2load(folder: Path, name: str, kind: str, count: int, *options: object) -> subprocess.Popen[str]:
    """Start sending so many requests of one kind, "create" or "update", to the proxy of that name."""
    content_type = MULTIPART if kind == "create" else "application/json"
    command = ["h2load", "-n", count, "-d", folder / kind, "-i", folder / f"{name}.{kind}", *options]
    return subprocess.Popen(
        [*map(str, command), "-H", f"content-type: {content_type}"], stdout=subprocess.PIPE, text=True
    )


def finish(run: subprocess.Popen[str]) -> None:
    said = run.communicate()[0]
    if run.returncode or " 0 3xx, 0 4xx, 0 5xx" not in said or " 0 failed, 0 errored" not in said:
        raise WrongAnswerError(said)


def mixed_seconds(folder: Path, name: str, creates: int) -> float:
    """Return how long so many creates take beside thirty times as many updates, with 128 requests in flight."""
    began = time.perf_counter()
    runs = [
        h2load(folder, name, "create", creates, "-c", 1, "-m", 4),
        h2load(folder, name, "update", UPDATES_A_CREATE * creates, "-c", 4, "-m", 31),
    ]
    for run in runs:
        finish(run)
    return time.perf_counter() - began


def latencies(folder: Path, name: str) -> list[int]:
    """Return the microseconds that updates take, one at a time."""
    log = folder / "log"
    log.unlink(missing_ok=True)
    finish(h2load(folder, name, "update", 3000, "--log-file", log))
    return [int(line.split()[2]) for line in log.read_text().splitlines()]


def write_targets(folder: Path, name: str, port: int) -> None:
    """Set sessions up through a proxy, and write the URLs that h2load is to call."""
    amf, root = Amf(port), f"http://127.0.0.1:{port}{CONTEXTS}"
    with closing(amf.link.sock):
        made = [amf.create(number, 7, supi=supi(number), **FURTHER).headers["location"] for number in range(SESSIONS)]
    (folder / f"{name}.create").write_text(f"{root}\n")
    (folder / f"{name}.update").write_text("".join(f"{root}/{each.rpartition('/')[2]}/modify\n" for each in made))


def start_all(stack: ExitStack, folder: Path, cores: Sequence[int], smf_count: int) -> dict[str, int]:
    """Start the SMFs and both proxies, and return their process IDs."""
    ports = {name: free_port() for name in ("none", "HAProxy", "nfplace router")}
    smfs = [f"127.0.0.{number + 1}:{ports['none']}" for number in range(smf_count)]
    answer = "http-request return content-type application/json"
    rules = [
        "option http-buffer-request",
        f"""{answer} status 200 string '{{"upCnxState":"DEACTIVATED"}}' if {{ path_end /modify }}""",
        f"{answer} status 201 string {{}} hdr location http://{smfs[0]}{CONTEXTS}/17",
    ]
    servers = ["balance roundrobin", *(f"server smf{number} {smf} proto h2" for number, smf in enumerate(smfs))]
    (folder / "none").write_text(HAPROXY.format(addresses=",".join(smfs), rule="\n  ".join(rules)))
    (folder / "HAProxy").write_text(
        HAPROXY.format(addresses=f"127.0.0.1:{ports['HAProxy']}", rule="\n  ".join(servers))
    )
    replicas = [
        {"name": f"edge-{n}", "url": f"http://{smfs[n % smf_count]}", "gnbIds": list(range(n, GNBS, REPLICAS))}
        for n in range(REPLICAS)
    ]
    reanchor = {"dnns": ["internet"], "amfs": [f"http://{smfs[0]}"]}
    table = {"generation": 1, "gnbIdBits": 22, "replicas": replicas, "reanchor": reanchor}
    (folder / "table").write_text(json.dumps(table))
    (folder / "keys").write_text(os.urandom(32).hex())
    (folder / "create").write_bytes(multipart(create_data(411, 7) | FURTHER, bytes(40)))
    (folder / "update").write_text(json.dumps(UPDATE))

    router = [sys.executable, "-m", "nfplace", "router", "--table", folder / "table", "--key-file", folder / "keys"]
    commands = {name: ["haproxy", "-f", folder / name] for name in ("none", "HAProxy")}
    commands["nfplace router"] = [*router, "--listen", f"127.0.0.1:{ports['nfplace router']}"]
    pids = {name: start(stack, cores[name != "none"], ports[name], *command) for name, command in commands.items()}
    for name, port in ports.items():
        write_targets(folder, name, port)
    return pids


def compared(folder: Path, cores: Sequence[int], rounds: int, seconds: int, smf_count: int) -> Iterator[str]:
    with ExitStack() as stack:
        pids = start_all(stack, folder, cores, smf_count)
        creates = {name: round(seconds * 500 / mixed_seconds(folder, name, 500)) for name in pids}
        rates, costs, waits = ({name: [] for name in pids} for _ in range(3))
        for _ in range(rounds):  # in turn, so that a slow minute falls on all alike
            for name, pid in pids.items():
                before, requests = cpu_seconds(pid), creates[name] * (1 + UPDATES_A_CREATE)
                rates[name].append(requests / mixed_seconds(folder, name, creates[name]))
                costs[name].append((cpu_seconds(pid) - before) / requests * 1e6)
                waits[name] += latencies(folder, name)
        memory = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pids['nfplace router']}/status").read_text())[0]

    yield from header("proxy", "requests a second", "of HAProxy's", "CPU µs each", "added, median", "added, p99")
    median = statistics.median
    percentiles = {name: statistics.quantiles(waits[name], n=100) for name in pids}
    for name in pids:
        added = (f"{(percentiles[name][at] - percentiles['none'][at]) / 1000:.2f} ms" for at in (49, 98))
        share = median(rates[name]) / median(rates["HAProxy"])
        yield row(name, f"{median(rates[name]):,.0f}", f"{share:.1%}", f"{median(costs[name]):.0f}", *added)
    yield f"\nThe router's peak memory: {int(memory) // 1024} MiB."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=4)
    parser.add_argument("--smfs", type=int, nargs="+", default=[1, 10], help="how many addresses the replicas share")
    options, cores = parser.parse_args(), sorted(os.sched_getaffinity(0))[:2]
    if not (shutil.which("h2load") and shutil.which("haproxy") and len(cores) == 2):
        sys.exit("It needs two cores, h2load and HAProxy: apt-get install nghttp2-client haproxy")
    os.sched_setaffinity(0, cores[:1])
    title = subprocess.check_output(["haproxy", "-v"], text=True).split(" - ")[0]
    with tempfile.TemporaryDirectory() as folder:
        tables = [
            (
                f"One create to thirty updates, with SMFs at {count} addresses, beside {title}",
                compared(Path(folder), cores, options.rounds, options.seconds, count),
            )
            for count in options.smfs
        ]
        print_tables(tables, ["httpunk", "uvloop"])


if __name__ == "__main__":
    main()
