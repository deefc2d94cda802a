"""JSON and YAML output keeps every value, however odd."""

import json
import math
import random

import pytest
import yaml

from nfplace.report.serialization import to_json, to_yaml
from nfplace_optimizer.pooling import Status

WORDS = ["gnb-1", "a.b/c", "_x", "No", "nO", "y", "NULL", "off", "007", "1e3", "0x1f", "1_0", "2026-01-02", "12:30", ""]
PIECES = [*WORDS, *" \n\t\"'\\:#-?,[]{}~=<é\x85\u2028😀\x00", ": ", " #", "\n\n", "---", "some words " * 9, "x" * 99]
NUMBERS = [0, -7, 2**70, 0.5, -0.0, 1e-5, 1e16, 123456.789, math.inf, math.nan, True, False, None]


def text(rng):
    return rng.choice(WORDS) if rng.random() < 0.6 else "".join(rng.choices(PIECES, k=rng.randint(1, 5)))


def value(rng, depth):
    kind = rng.randrange(4 if depth else 2)
    if kind < 2:
        return text(rng) if kind else rng.choice(NUMBERS)
    items = [value(rng, depth - 1) for _ in range(rng.randrange(4))]
    if kind == 2:
        return items if rng.random() < 0.9 else tuple(items)
    return {text(rng) if rng.random() < 0.95 else rng.choice([1, None]): item for item in items}


def documents(seed):
    rng = random.Random(seed)
    return [{text(rng): value(rng, 4) for _ in range(rng.randrange(4))} for _ in range(rng.randint(1, 2))]


def test_json_equals_that_of_the_standard_library():
    for seed in range(1500):
        document = {"items": documents(seed), "status": Status.SHORT}
        assert to_json(document) == json.dumps(document, indent=2), seed


@pytest.mark.parametrize("compact", [False, True])
def test_yaml_reads_back_as_the_same_values(compact):
    for seed in range(500):
        written = to_yaml(documents(seed), compact=compact)
        assert written.isascii()
        assert json.dumps(list(yaml.safe_load_all(written))) == json.dumps(documents(seed)), seed


def test_yaml_quotes_what_kubectl_would_read_as_a_number_or_boolean_and_has_no_aliases():
    gnbs = ["gnb-1", "007", "1e3", "y"]
    listed = "- gnb-1\n- '007'\n- '1e3'\n- 'y'\n"
    assert to_yaml([{"a": gnbs, "b": gnbs}]) == f"a:\n{listed}b:\n{listed}"
