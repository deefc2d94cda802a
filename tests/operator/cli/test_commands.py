import io
import json
from pathlib import Path
from unittest.mock import Mock

import pytest
import yaml

from nfplace.api import PlacementPolicy
from nfplace.files.resources.manifests import read_manifests
from nfplace.planning.strategy import Search
from nfplace_optimizer.pooling import METHODS
from tests.manifests import group, policy, pool, template
from tests.operator.builders import DISCOVERING

EXAMPLES = Path(__file__).parents[3] / "examples"
SMALL = (group({"a": 60, "b": 60}), pool(), policy())


def gnbs(result):
    return {replica["name"]: replica["gnbs"] for replica in result.json()["replicas"]}


@pytest.mark.parametrize("method", METHODS)
def test_the_quickstart_plans_with_no_cluster(nfplace, method):
    plan = nfplace(["plan", str(EXAMPLES / "quickstart"), "--method", method, "-o", "json"]).json()
    assert plan.keys() >= {"policy", "objective", "bound", "solveSeconds", "powerWatts"}
    assert (plan["status"], plan["costPerHour"], plan["unserved"]) == ("Optimal", 0.245, [])
    assert sum(replica["loadMbps"] for replica in plan["replicas"]) == 1093.5


@pytest.mark.parametrize("example", sorted(EXAMPLES.iterdir()), ids=lambda path: path.name)
def test_each_example_is_valid_and_serves_every_gnb(nfplace, example):
    validated = nfplace(["validate", str(example)])
    assert (validated.status, validated.err) == (0, "")
    policies = read_manifests([example]).of_kind(PlacementPolicy)
    assert policies
    for each in policies:
        assert nfplace(["plan", str(example), "--policy", each.name]).status == 0


def test_a_short_plan_is_printed_and_exits_1(nfplace):
    result = nfplace("plan in.yaml -o yaml", group({"a": 95, "b": 60}), pool(most=1), policy())
    plan = yaml.safe_load(result.out)
    assert (result.status, plan["status"], plan["unserved"]) == (1, "Short", ["b"])
    assert "b: no replica has room for 60 Mbps: edge is at replicas.max (1)" in result.err


def test_a_load_table_overrides_and_discovers(nfplace):
    listed = nfplace("plan in.yaml --load load -o json", *SMALL, load="gnb,mbps\na,10\nz,10\n")
    assert gnbs(listed) == {"edge-0": ["a", "b"]}
    assert "no group lists z" in listed.err
    assert "no row for b" in listed.err
    assert gnbs(nfplace("plan in.yaml --load load -o json", DISCOVERING, pool(), policy())) == {"edge-0": ["a", "z"]}


def test_a_previous_plan_keeps_its_names_and_gnbs_move_only_to_lower_the_cost(nfplace):
    previous = json.dumps(
        {"replicas": [{"name": f"edge-{n}", "pool": "edge", "gnbs": [g]} for n, g in ((4, "b"), (7, "a"))]}
    )
    command = "plan in.yaml --previous previous --load load -o json"
    assert gnbs(nfplace(command, *SMALL, previous=previous, load="a,70\nb,50")) == {"edge-4": ["b"], "edge-7": ["a"]}
    assert nfplace(command, load="a,7\nb,5").json()["moves"] == 1
    assert nfplace(command, load="a,\nb,5").json()["moves"] == 0


def test_standard_input_and_a_choice_of_policy(nfplace, monkeypatch):
    text = yaml.safe_dump_all([*SMALL, pool("core"), policy(["core"], name="nwdaf")])
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert gnbs(nfplace("plan - --policy nwdaf -o json")).keys() == {"core-0", "core-1"}


def test_render_gives_the_objects_of_the_plan(nfplace):
    own = template(env=[{"name": "N", "value": value} for value in ("1e3", "y", "0o7")])
    text = nfplace("render in.yaml pool", SMALL[0], policy(), pool=json.dumps(pool(template=own))).out
    objects = {(body["kind"], body["metadata"]["name"]): body for body in yaml.safe_load_all(text)}
    assert {name for kind, name in objects if kind == "Deployment"} == {"edge-0", "edge-1"}
    assert json.loads(objects["ConfigMap", "upf.assignment-0"]["data"]["assignment.json"]) == {
        "generation": 1,
        "shard": 0,
        "shards": 1,
        "replicas": [
            {"name": "edge-0", "pool": "edge", "address": "edge-0.default.svc", "gnbs": ["a"]},
            {"name": "edge-1", "pool": "edge", "address": "edge-1.default.svc", "gnbs": ["b"]},
        ],
    }
    assert all(f"value: '{value}'" in text for value in ("1e3", "y", "0o7")), "kubectl would not read them as text"
    assert "replicas: 1\n" in text


def test_a_name_is_escaped_in_the_terminal(nfplace):
    out = nfplace("plan in.yaml", group({"[red]a\x1b[2J:smile:": 1}), pool(), policy()).out
    assert r"[red]a\x1b[2J:smile:" in out
    assert "\x1b" not in out


def test_the_model_can_be_written(nfplace, tmp_path):
    assert nfplace("plan in.yaml --method milp --write-model model.lp", *SMALL).status == 0
    assert "Minimize" in (tmp_path / "model.lp").read_text()


@pytest.mark.parametrize(
    ("command", "documents", "message"),
    [
        ("plan nowhere", SMALL, "nowhere: No such file"),
        ("plan in.yaml", SMALL[:2], "no PlacementPolicy"),
        ("plan in.yaml", (*SMALL, policy(name="other")), "choose one with --policy: upf, other"),
        ("plan in.yaml --policy upg", SMALL, "did you mean upf"),
        ("plan in.yaml --method mlip", SMALL, "did you mean milp"),
        ("plan in.yaml --method milp --solver NOPE", SMALL, "NOPE"),
        ("plan in.yaml --method milp --write-model model.txt", SMALL, "must end in .lp or .mps"),
        ("render in.yaml --write-model model.lp", SMALL, "only --method milp"),
        ("plan in.yaml --method milp --write-model nowhere/model.lp", SMALL, "no folder nowhere"),
        ("plan in.yaml --gap 5", SMALL, "a fraction"),
        ("plan in.yaml --time-limit nan", SMALL, "seconds above 0"),
        ("plan in.yaml --previous in.yaml", SMALL, "expected the output of"),
        ("plan in.yaml", (DISCOVERING, *SMALL[1:]), "give them with --load"),
        ("plan in.yaml", (group({"a": None}), *SMALL[1:]), "in.yaml:7: GNBGroup city: spec.gnbs[0]: the load of a is"),
        ("render in.yaml", (SMALL[0], pool(template={}), SMALL[2]), "NFPool edge cannot run"),
        ("validate in.yaml", (*SMALL, policy(name="other")), "NFPool edge belongs to the policy upf"),
        ("validate in.yaml", (*SMALL[:2], group({"a": 1}, "town"), policy(groups=["city", "town"])), "a is in both"),
        ("get upf", SMALL, "no cluster to talk to"),
        ("run --prometheus-url prometheus:9090", SMALL, "expected a URL"),
        ("run --listen 8080", SMALL, "HOST:PORT"),
    ],
)
def test_bad_input_exits_2_with_the_remedy(nfplace, command, documents, message):
    result = nfplace(command, *documents)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_model_file_that_cannot_be_written_is_an_input_error(nfplace, tmp_path):
    (tmp_path / "model.lp").mkdir()
    result = nfplace("plan in.yaml --method milp --write-model model.lp", *SMALL)
    assert (result.status, result.err) == (2, "error: model.lp: cannot be written: Is a directory\n")


@pytest.mark.parametrize("defect", [ValueError, OSError])
@pytest.mark.parametrize(
    "command",
    ["plan in.yaml", "plan in.yaml --method milp --write-model model.lp", "render in.yaml", "replay --trace load"],
)
def test_a_defect_in_the_planner_is_not_reported_as_bad_input(nfplace, monkeypatch, command, defect):
    monkeypatch.setattr(Search, "solve", Mock(side_effect=defect("a defect")))
    with pytest.raises(defect, match="a defect"):
        nfplace(command, *SMALL, load="time,a\n1800000000,1\n1800003600,2\n")
