"""A DU of 500 Mbps reaches the core over a line of 10 km, or over a hill in 40 km at 0.0005 for a Gbps and km."""

import json

import pytest
import yaml

from tests import manifests
from tests.operator.cli.test_topology import node_link

PRICE = "routingPricePerGbpsHour"
DIRECT, DETOUR = ["cell", "core"], ["cell", "hill", "core"]
AT_THE_DU = 3 * 0.01 + 0.5 * 4 * 0.05


def documents(*prices, load=500, **policy):
    """Return the resources, with one parallel link for each price."""
    topology = manifests.topology(["core", "cell", "hill"])
    topology["spec"]["links"] = [
        *({"from": "core", "to": "cell", "lengthKm": 10} | ({} if each is None else {PRICE: each}) for each in prices),
        {"from": "cell", "to": "hill", "lengthKm": 20},
        {"from": "hill", "to": "core", "lengthKm": 20},
    ]
    pool = manifests.pool(mbps=2000, price=9, most=1, size={"cpu": 4}, function="CU", site="core")
    group = manifests.group({"a": load}, site="cell")
    policy = {"strategy": "VRAN", "headroomPercent": 0} | policy
    return topology, pool, group, manifests.policy(topology="metro", **policy)


def path(plan):
    return plan["routes"]["a"]["paths"][0]["sites"]


@pytest.mark.parametrize(
    ("prices", "sites", "routing"),
    [
        ([None], DIRECT, 0.0025),
        ([0], DIRECT, 0),
        ([0.016], DIRECT, 0.008),
        ([0.016, 0.016], DIRECT, 0.008),
        ([0.021], DETOUR, 0.01),
        ([1e9], DETOUR, 0.01),
    ],
)
@pytest.mark.parametrize("method", ["auto", "benders", "milp"])
def test_a_link_is_paid_by_its_own_price_and_avoided_if_that_is_too_high(nfplace, method, prices, sites, routing):
    plan = nfplace(f"plan in.yaml -o json --method {method}", *documents(*prices)).json()
    assert (plan["status"], path(plan), plan["costParts"]["routing"]) == ("Optimal", sites, pytest.approx(routing))
    assert plan["costPerHour"] == pytest.approx(AT_THE_DU + routing)
    assert plan["links"][0].get(PRICE) == (prices[0] if sites == DIRECT else None)


def test_link_prices_apply_to_baselines_and_show_in_the_table_without_a_price_per_km(nfplace):
    given = documents(0.016, vran={"routingPricePerGbpsKmHour": 0, "paths": 1})
    costs = {each["name"]: each["costPerHour"] for each in nfplace("plan in.yaml -o json", *given).json()["baselines"]}
    assert costs["AllAtDU"] == pytest.approx(AT_THE_DU + 0.5 * 0.016)
    assert costs["AllAtCU"] == pytest.approx(9 + 3 * 0.005 + 2 * 0.00085 + 2.5 * 0.016)
    assert "cell to core 500.0 0.016 0.0080" in " ".join(nfplace("plan in.yaml").out.split())


@pytest.mark.parametrize(("price", "sites"), [(0.021, DIRECT), (0.1, DETOUR)])
def test_a_running_flow_leaves_a_link_whose_price_has_risen_enough(nfplace, price, sites):
    last = nfplace("plan in.yaml -o json", *documents(0)).out
    given = documents(price, stability={"scaleDownDelay": "0s"})
    plan = nfplace("plan in.yaml -o json --previous last", *given, last=last).json()
    assert (path(json.loads(last)), path(plan), plan["moves"]) == (DIRECT, sites, 0)
    assert plan["costParts"]["routing"] == pytest.approx(0.5 * (price if sites == DIRECT else 0.02))


def test_the_fixed_run_of_a_replay_pays_link_prices_at_each_load(nfplace):
    trace = "time,a\n1800000000,250\n1800000600,500\n"
    runs = nfplace("replay in.yaml --trace load -o json", *documents(0.016), load=trace).json()["runs"]
    fixed = next(run for run in runs if run["kind"] == "Fixed")
    assert fixed["series"]["costPerHour"] == pytest.approx([0.03 + gbps * (0.2 + 0.016) for gbps in (0.25, 0.5)])


@pytest.mark.parametrize("strategy", ["Pooling", "Mobility", "Latency"])
def test_the_other_strategies_do_not_price_routing(nfplace, strategy):
    unpriced, priced = (
        nfplace("plan in.yaml -o json", *documents(price, strategy=strategy)).json() for price in (None, 5)
    )
    assert all(priced.get(key) == unpriced.get(key) for key in ("objective", "costPerHour", "replicas", "routes"))


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        *(([bad], f"spec.links[0].{PRICE}") for bad in (-1, "free", float("nan"), float("inf"), True)),
        ([1, 2], "spec.links[1]: the links between core and cell count as one"),
        ([None, 0], "spec.links[1]: the links between core and cell count as one"),
    ],
)
def test_a_bad_price_is_refused(nfplace, prices, message):
    result = nfplace("validate in.yaml", *documents(*prices))
    assert result.status != 0
    assert message in result.err


@pytest.mark.parametrize(
    ("edges", "price", "note"),
    [
        ([{PRICE: 0}], 0, None),
        ([{"price_per_gbps_hour": "2e-7"}], 2e-7, None),
        ([{PRICE: 1}, {PRICE: 3}, {}], 3, "differ in price, and the highest is taken: A to 1"),
        ([{"cost": 10}], None, f"cost is not read; if it is the price of a Gbps for an hour, call it {PRICE}"),
    ],
)
def test_an_import_reads_a_price_only_where_its_name_gives_the_unit(nfplace, edges, price, note):
    result = nfplace("topology import g", g=node_link(*({"dist": 1} | edge for edge in edges)))
    assert yaml.safe_load(result.out)["spec"]["links"][0].get(PRICE) == price
    assert (note in result.err) if note else ("price" not in result.err)
    assert nfplace("validate out", out=result.out).status == 0


def test_an_import_refuses_a_negative_price(nfplace):
    assert "expected a number of 0 or more" in nfplace("topology import g", g=node_link({"dist": 1, PRICE: -1})).err
