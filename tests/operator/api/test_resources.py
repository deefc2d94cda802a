from decimal import Decimal
from typing import get_args

import pytest
from pydantic import ValidationError

from nfplace.api import RESOURCES, NFPool
from nfplace.api.placeholders import expand
from nfplace.api.policy import Scheme
from nfplace.api.problems import explain
from nfplace.api.schema import structural_schema
from nfplace.api.units import Duration, quantity_value
from nfplace_optimizer.pooling import SCHEMES
from tests.bad_resources import BAD
from tests.manifests import policy, pool, template


def problems(body):
    kind = next(kind for kind in RESOURCES if kind.__name__ == body["kind"])
    with pytest.raises(ValidationError) as raised:
        kind.model_validate(body)
    return [str(problem) for problem in explain(kind, raised.value)]


@pytest.mark.parametrize(("field", "body"), BAD)
def test_a_bad_resource_is_refused_at_its_field(field, body):
    (problem,) = problems(body)
    assert problem.startswith(field)


def test_a_misspelt_field_gets_the_nearest_name_and_is_not_also_missing():
    body = pool()
    body["spec"]["replica"]["capacityMBPS"] = body["spec"]["replica"].pop("capacityMbps")
    assert problems(body) == ["spec.replica.capacityMBPS: unknown field; did you mean capacityMbps?"]


def test_a_misspelt_choice_gets_the_nearest_one():
    assert problems(policy(scheme="ewos-333")) == ["spec.scheme: got 'ewos-333'; did you mean EWoS-333?"]


def test_a_placeholder_must_be_in_every_entry():
    entries = [{"n4": "a", "n3": "b"}, {"n4": "c"}]
    assert NFPool.model_validate(pool(perReplica=entries, address="${replica.n4}")).spec.address == "${replica.n4}"
    (problem,) = problems(pool(perReplica=entries, template=template("bind ${replica.n3}")))
    assert problem.startswith("spec.template.spec.containers[0].command[2]: ${replica.n3} is not a key of every")


def test_a_value_stays_text_and_nothing_else_is_expanded():
    values = {"name": r"${replica.index}\1", "index": "0"}
    assert expand({"${replica.name}": ["${replica.name} ${HOME} $(X)", 1]}, values) == {
        "${replica.name}": [r"${replica.index}\1 ${HOME} $(X)", 1]
    }


@pytest.mark.parametrize(("text", "seconds"), [("0", 0), ("500ms", 0.5), ("1.5m", 90), ("1h30m5s", 5405)])
def test_durations(text, seconds):
    assert Duration(text).seconds == seconds


@pytest.mark.parametrize(("text", "value"), [("500m", "0.5"), (2, "2"), ("4Gi", 2**32), ("1e3", 1000), ("1E", 10**18)])
def test_quantities(text, value):
    assert quantity_value(text) == Decimal(value)


def test_the_schemes_are_those_of_the_optimizer():
    assert set(get_args(Scheme)) == SCHEMES.keys()


@pytest.mark.parametrize("kind", RESOURCES)
def test_kubectl_explain_has_a_description_for_every_field(kind):
    def undescribed(schema, path):
        for name, field in schema.get("items", schema).get("properties", {}).items():
            yield from [] if field.get("description") else [f"{path}.{name}"]
            yield from undescribed(field, f"{path}.{name}")

    properties = structural_schema(kind)["properties"]
    assert [*undescribed(properties["spec"], "spec"), *undescribed(properties["status"], "status")] == []


def test_two_replicas_cannot_have_one_address():
    body = pool(perReplica=[{"n4": "a"}, {"n4": "a"}], address="${replica.n4}")
    assert problems(body) == ["spec.perReplica[1]: entry 0 has the address a too"]
