"""The quick writers of JSON and YAML, against the libraries that they stand in for."""

import json
import math
import random

import pytest
import yaml

from nfplace.report.json_text import json_text
from nfplace.report.yaml_text import dumped, yaml_text
from nfplace_optimizer.pooling import Status

WORDS = ["gnb-1", "a.b/c", "_x", "No", "nO", "y", "NULL", "off", "007", "1e3", "0x1f", "1_0", "2026-01-02", "12:30", ""]
PIECES = [*WORDS, *" \n\t\"'\\:#-?,[]{}~=<é\x85\u2028😀\x00", ": ", " #", "\n\n", "---", "some words " * 9, "x" * 99]
NUMBERS = [0, -7, 2**70, 0.5, -0.0, 1e-5, 1e16, 123456.789, math.inf, math.nan, True, False, None]


def text(chance):
    return chance.choice(WORDS) if chance.random() < 0.6 else "".join(chance.choices(PIECES, k=chance.randint(1, 5)))


def value(chance, depth):
    kind = chance.randrange(4 if depth else 2)
    if kind < 2:
        return text(chance) if kind else chance.choice(NUMBERS)
    items = [value(chance, depth - 1) for _ in range(chance.randrange(4))]
    if kind == 2:
        return items if chance.random() < 0.9 else tuple(items)
    return {text(chance) if chance.random() < 0.95 else chance.choice([1, None]): item for item in items}


def documents(seed):
    chance = random.Random(seed)
    return [{text(chance): value(chance, 4) for _ in range(chance.randrange(4))} for _ in range(chance.randint(1, 2))]


def test_json_is_that_of_the_standard_library():
    for seed in range(1500):
        document = [*documents(seed), {"status": Status.SHORT}]
        assert json_text(document) == json.dumps(document, indent=2), seed


def test_yaml_is_that_of_pyyaml():
    for seed in range(1500):
        assert yaml_text(documents(seed)) == dumped(documents(seed)), seed


@pytest.mark.parametrize("depth", [25, 70])
def test_so_is_that_of_a_deep_document(depth):
    document = {"reason": "some words " * 30}
    for _ in range(depth):
        document = {"a": document}
    assert yaml_text([document]) == dumped([document])


def test_plain_names_need_no_pyyaml(monkeypatch):
    monkeypatch.delattr(yaml, "dump_all")
    plan = {"replicas": [{"gnbs": ["gnb-1", "007"], "loadMbps": 1.5}], "unserved": []}
    assert yaml_text([plan]) == "replicas:\n- gnbs:\n  - gnb-1\n  - '007'\n  loadMbps: 1.5\nunserved: []\n"
