"""`nfplace sweep`, and what the other commands do with a Latency policy."""

import csv
import io
from pathlib import Path

import pytest
import yaml

from tests import manifests
from tests.operator.latency import scenario

EXAMPLE = str(Path(__file__).parents[3] / "examples" / "latency")
LIGHT, HEAVY = {"a": 40, "b": 20}, {"a": 80, "b": 70}


def test_the_curve_has_a_point_for_each_number_of_sites(nfplace):
    result = nfplace("sweep in.yaml -o json", *scenario.documents(HEAVY))
    sweep = result.json()
    assert (result.status, sweep["method"], sweep["bestCount"], sweep["bestSites"]) == (
        0,
        "bnb-sa",
        2,
        ["edge", "core"],
    )
    one, two = sweep["curve"]
    assert (one["status"], one["unserved"], one["costPerHour"]) == ("Short", 1, 1)
    assert one["totalDelayMs"] == pytest.approx(0.1 + 4 / 920)
    assert two["totalDelayMs"] == pytest.approx(two["linkDelayMs"] + two["siteDelayMs"] + two["migrationDelayMs"])


def test_the_curve_is_printed_as_a_table_and_as_csv(nfplace):
    assert (
        "upf: best with 1 site, by auto: edge" in nfplace("sweep in.yaml --method auto", *scenario.documents(LIGHT)).out
    )
    rows = csv.DictReader(io.StringIO(nfplace("sweep in.yaml -o csv").out))
    assert [row["sites"] for row in rows] == ["edge", "edge core"]


def test_a_sweep_that_never_serves_every_gnb_is_printed_and_exits_1(nfplace):
    result = nfplace("sweep in.yaml --load load", *scenario.documents(LIGHT), load="gnb,mbps\na,500\nb,1\n")
    assert (result.status, "best with 1 site" in result.out) == (1, True)
    assert "no number of sites serves every required gNB" in result.err


def edited(*documents, **policy):
    replaced = {
        (each["kind"], each["metadata"]["name"]): each for each in (*scenario.documents(LIGHT, **policy), *documents)
    }
    return list(replaced.values())


def at_edge(**limits):
    return manifests.topology(
        ["cell", {"name": "edge", "limits": limits}, "core"], ("cell", "edge", 1), ("edge", "core", 1)
    )


KEPT = manifests.pool("edge", least=2, site="edge")


@pytest.mark.parametrize(
    ("command", "documents", "message"),
    [
        ("sweep", edited(strategy="Pooling"), "sweep is for the Latency strategy"),
        ("sweep --method bnb-s", edited(), "--method"),
        ("sweep", edited(*(manifests.pool(site, most=0, site=site) for site in ("edge", "core"))), "replicas.max"),
        ("plan --method bcp", edited(), "--method"),
        ("validate", edited(scheme="PMiS-100"), "spec.scheme: Latency weighs only delay"),
        ("validate", edited(weights={"cost": 1}), "spec.weights: Latency weighs only delay"),
        ("validate", edited(normalization="Fleet"), "spec.normalization: Latency weighs only delay"),
        ("validate", edited(stability={"spare": True}), "spec.stability.spare: Latency keeps no spare"),
        ("validate", edited(manifests.group(LIGHT, site="cell", service={"sites": ["cor"]})), "no site cor"),
        ("validate", edited(manifests.group(LIGHT, site="cell", service={"networkPerMbps": 0.5})), "networkPerMbps"),
        (
            "validate",
            edited(KEPT, latency={"budgetPerHour": 1.5}),
            "budgetPerHour: the pools' replicas.min alone cost 2",
        ),
        ("validate", edited(KEPT, at_edge(cpu="150m")), "limits.cpu"),
        ("validate", edited(KEPT, at_edge(storage="63Mi")), "limits.storage"),
        ("validate", edited(KEPT, at_edge(networkMbps=199)), "limits.networkMbps"),
        ("validate", edited(latency={"maxUtilisationPercent": 100}), "maxUtilisationPercent"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_honoured_is_refused_by_name(nfplace, command, documents, message):
    result = nfplace(f"{command} in.yaml", *documents)
    assert result.status == 2
    assert message in " ".join(result.err.split())


def test_limits_that_min_replicas_just_meet_are_accepted(nfplace):
    documents = edited(KEPT, at_edge(cpu="200m", storage="64Mi", networkMbps=200), latency={"budgetPerHour": 2})
    assert len(nfplace("plan in.yaml -o json", *documents).json()["replicas"]) == 2


def test_a_plan_shows_its_delay_its_services_and_the_other_methods(nfplace):
    group = manifests.group({"a": 30, "b": 30}, site="cell", service={"name": "[bold]x", "cpuPerMbps": 0.002})
    shown = nfplace("plan in.yaml", *edited(group, maxLatencyMs=1)).out
    for text in ("Mean delay 0.1043 ms: 0.1000 propagation", "Degraded: a, b", "[bold]x", "sa-long"):
        assert text in shown


@pytest.mark.slow
def test_the_report_has_the_mean_delay(nfplace):
    assert nfplace("plan in.yaml --report out.html", *scenario.documents(HEAVY)).status == 0
    assert "Mean delay" in Path("out.html").read_text()


def test_a_plan_goes_on_from_a_previous_one_and_renders_to_each_sites_nodes(nfplace):
    previous = nfplace("plan in.yaml -o json", *scenario.documents(scenario.STEPS[0][0])).out
    loads, expected = scenario.STEPS[1]
    result = nfplace("plan in.yaml --previous old -o json", *scenario.documents(loads), old=previous).json()
    assert {replica["name"]: tuple(replica["gnbs"]) for replica in result["replicas"]} == expected
    pods = [
        body["spec"]["template"]
        for body in yaml.safe_load_all(nfplace("render in.yaml").out)
        if body["kind"] == "Deployment"
    ]
    assert sorted(pod["spec"]["nodeSelector"]["nfplace.dev/node-pool"] for pod in pods) == ["core", "edge"]


@pytest.mark.slow
def test_the_methods_differ_on_the_example_and_its_sweep_ends_with_all_served(nfplace):
    auto, *others = nfplace(["plan", EXAMPLE, "-o", "json"]).json()["baselines"]
    assert all(other["meanDelayMs"] > 1.2 * auto["meanDelayMs"] for other in others)
    assert len({other["meanDelayMs"] for other in others}) >= 4
    assert nfplace(["sweep", EXAMPLE]).status == 0
