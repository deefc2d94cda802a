"""Check a policy's groups and pools against the limits of its 5G core: tracking areas, addresses, placeholders."""

import ipaddress
import re
from collections.abc import Iterator

from nfplace.api import placeholders
from nfplace.api.bundle import Bundle
from nfplace.api.problems import Problem
from nfplace.api.router import router_name
from nfplace.api.smf_yaml import MAX_TAC, smf_yaml
from nfplace.api.steering import Open5GS
from nfplace.wording import some

_OPEN5GS = ("spec", "steering", "open5gs")
_SERVICE_NAME = "[a-z][-a-z0-9]{0,62}"


def core_problems(bundle: Bundle) -> list[Problem]:
    """Return the reasons why the core could not follow the policy. Their paths are fields of the policy."""
    spec = bundle.policy.spec
    problems = [*_without_tac(bundle), *_unknown_placeholders(bundle)]
    if spec.steering and spec.steering.open5gs:
        problems += _open5gs_problems(bundle, spec.steering.open5gs)
    if spec.steering and spec.steering.router and not re.fullmatch(_SERVICE_NAME, router_name(bundle.policy.name)):
        advice = "begin it with a letter, and use at most 56 characters and no dot"
        problems.append(Problem(("metadata", "name"), f"the router's Service is named after the policy: {advice}"))
    return problems


def _without_tac(bundle: Bundle) -> Iterator[Problem]:
    for name, group in bundle.groups.items() if bundle.policy.spec.by_area else ():
        if group.spec.load and group.spec.load.prometheus.tac_label:
            continue
        if not group.spec.gnbs:
            advice = "list them with their tac, or set load.prometheus.tacLabel"
            yield Problem(("spec", "unit"), f"the gNBs that GNBGroup {name} discovers have no TAC; {advice}")
        elif lacking := [gnb.id for gnb in group.spec.gnbs if gnb.tac is None]:
            yield Problem(("spec", "unit"), f"tracking areas move as one, so give a tac to {some(lacking)} in {name}")


def _unknown_placeholders(bundle: Bundle) -> Iterator[Problem]:
    spec = bundle.policy.spec
    expanded = {
        "stability": {"drainUntil": {"query": spec.stability.drain_until and spec.stability.drain_until.query}},
        "steering": {"free5gc": {"upf": spec.steering and spec.steering.free5gc and spec.steering.free5gc.upf}},
    }
    for path, key in placeholders.used(expanded, ("spec",)):
        for name, pool in bundle.pools.items():
            if key not in pool.spec.placeholder_keys:
                yield Problem(path, f"${{replica.{key}}} is not a key of every perReplica entry of NFPool {name}")


def _open5gs_problems(bundle: Bundle, config: Open5GS) -> Iterator[Problem]:
    try:
        smf_yaml(config, [])
    except ValueError as error:
        yield Problem((*_OPEN5GS, "smfYaml"), str(error))

    gnbs = [gnb for group in bundle.groups.values() for gnb in group.spec.gnbs or ()]
    if too_wide := [gnb.id for gnb in gnbs if (gnb.tac or 0) > MAX_TAC]:
        yield Problem(_OPEN5GS, f"Open5GS compares 16 bits, and the tac of {some(too_wide)} is above {MAX_TAC}")

    if (most := sum(pool.spec.most_replicas for pool in bundle.pools.values())) > config.max_peers:
        advice = "raise maxPeers, or lower replicas.max"
        yield Problem(_OPEN5GS, f"the pools may run {most} UPFs, and the SMF can know {config.max_peers}; {advice}")

    for name, pool in bundle.pools.items():
        for index in range(min(pool.spec.most_replicas, config.max_peers) if pool.spec.address else 0):
            address = placeholders.expand(pool.spec.address, pool.placeholder_values(index))
            if not is_ip_address(address):
                why = "a name that does not resolve aborts the SMF, so give an IP address, or leave address unset"
                yield Problem(_OPEN5GS, f"NFPool {name} has the address {address!r}; {why}")
                break


def is_ip_address(text: str) -> bool:
    """Return whether the text is an IP address with no zone, and so needs no DNS."""
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return "%" not in text
