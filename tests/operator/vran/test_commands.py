import json
from pathlib import Path

import pytest

from tests import manifests
from tests.operator.vran import scenario

EXAMPLE = str(Path(__file__).parents[3] / "examples" / "vran")


@pytest.mark.slow
def test_the_example_uses_every_split_and_fills_a_link(nfplace):
    result = nfplace(["plan", EXAMPLE, "-o", "json", "--report", "plan.html", "--time-limit", "600"])
    plan = result.json()
    assert {route["split"] for route in plan["routes"].values()} == {"none", "S1", "S2", "S3"}
    assert plan["links"][0] == {"from": "centre", "to": "west", "mbps": 4500, "capacityMbps": 5000}
    baselines = {each["name"]: each for each in plan["baselines"]}
    assert baselines["AllAtCU"]["feasible"] is False
    assert "the link from docks to east" in baselines.pop("AllAtCU")["note"]
    assert [name for name, each in baselines.items() if each["costPerHour"] > plan["costPerHour"]] == [*baselines]
    assert "Centralisation" in Path("plan.html").read_text()
    assert nfplace(["render", EXAMPLE, "--previous", "last"], last=result.out).out.count("kind: Deployment") == 2


def test_a_plan_continues_from_the_previous_plan(nfplace):
    quiet = nfplace("plan in.yaml -o json", *scenario.documents(scenario.QUIET[0])).out
    busy = nfplace("plan in.yaml -o json --previous last", *scenario.documents(scenario.BUSY[0]), last=quiet).json()
    assert (json.loads(quiet)["routes"]["a"]["split"], busy["routes"]["a"]["split"], busy["moves"]) == ("S3", "S2", 2)


@pytest.mark.parametrize("method", ["benders", "milp"])
def test_the_table_shows_the_figures_and_names_stay_text(nfplace, method):
    documents = json.loads(json.dumps(scenario.documents(scenario.QUIET[0])).replace('"cell"', '"[/red]"'))
    shown = nfplace(f"plan in.yaml --method {method}", *documents).out
    assert all(text in shown for text in ("Centralisation 55.6%", "[/red] to edge", "infeasible", "Cores at DUs"))
    assert ("Lower bound" in shown) == (method == "benders")


def test_a_shortage_does_not_fill_a_cu_to_save_money_nor_claim_a_saving_over_one_cu(nfplace):
    big = {"site": "cell", "loadMbps": 60, "du": {"cores": 0}}
    plan = nfplace(
        "plan in.yaml -o json",
        manifests.group({"big-1": big, "big-2": dict(big), "small": {"site": "hub", "loadMbps": 38}}),
        manifests.pool(mbps=100, price=0, most=1, size={"cpu": 4}, function="CU", site="hub"),
        manifests.topology(["hub", "cell"], ("cell", "hub", 0.1)),
        manifests.policy(strategy="VRAN", topology="metro", headroomPercent=10),
    ).json()
    baselines = {each["name"]: each for each in plan["baselines"]}
    assert (plan["status"], [replica["loadMbps"] for replica in plan["replicas"]]) == ("Short", [60])
    assert (baselines["OneCU"]["costPerHour"], baselines["OneCU"]["note"]) == (pytest.approx(plan["costPerHour"]), "")
    assert baselines["AllAtCU"]["note"] == "it uses the headroom"
