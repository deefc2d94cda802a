"""The readers' fast paths for large files give the same results and errors as the general ones."""

import json
import math
import random
import re
import unicodedata
from functools import partial

import pytest
import yaml

from nfplace.errors import InputError
from nfplace.files import lookalikes
from nfplace.files.cells.numbers import to_number, to_numbers
from nfplace.files.resources import documents, saved_plan
from nfplace.files.tables.table import heading
from nfplace.files.tables.table_format import DecimalMark, TableFormat
from nfplace.files.traffic import samples
from tests.operator.builders import bundle

LETTERS = [*"aAb0017 _-\0\x1f\xa0ßé\u0301\uff41\u0660\udc80", "ss", "sum", "To", "tal", "x" * 130]
PLAN = {
    "policy": "p",
    "replicas": [
        {"name": "edge-0", "pool": "edge", "gnbs": ["a", "007", "b"], "loadMbps": 1e-7, "cpuMillis": 250},
        {"name": "edge-1", "pool": "edge", "gnbs": ["b0", "Zürich"]},
    ],
    "routes": {"id": {"split": None, "paths": [{"sites": ["x", "y"], "mbps": 1.5}]}},
}


def outcome(read, *arguments):
    try:
        return read(*arguments)
    except InputError as error:
        return error.args


def names(rng):
    return ["".join(rng.choices(LETTERS, k=rng.randrange(4))) for _ in range(rng.randint(1, 4))]


@pytest.mark.parametrize("write", [json.dumps, partial(json.dumps, indent="\t", ensure_ascii=False), yaml.safe_dump])
def test_a_saved_plan_reads_alike_as_json_and_as_yaml(tmp_path, write):
    (tmp_path / "plan").write_text(write(PLAN))
    replicas, routes = saved_plan.read_previous(tmp_path / "plan", bundle())
    assert [(r.published, r.cpu_millis) for r in replicas] == [(("007", "a", "b"), 250), (("Zürich", "b0"), None)]
    assert routes["id"].paths[0].mbps == 1.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"cpuMillis": 250', '"pool": "edge"', "plan:13: pool is given twice"),
        ('"cpuMillis": 250', '"cpuMillis": 0', "plan:13: replicas.0.cpuMillis"),
        ('"007"', r'"\ud83d"', "plan:9: not valid YAML"),
        ('"007",', '"007"', "plan:10: not valid YAML"),
        ("1.5", "NaN", "plan:33: routes.id.paths.0.mbps"),
    ],
)
def test_an_error_in_a_saved_plan_names_its_line(tmp_path, old, new, message):
    (tmp_path / "plan").write_text(json.dumps(PLAN, indent=2).replace(old, new))
    with pytest.raises(InputError, match=message):
        saved_plan.read_previous(tmp_path / "plan", bundle())


def test_a_long_list_of_gnbs_keeps_its_lines_and_counts_against_the_limit(monkeypatch):
    text = "spec:\n  gnbs:\n" + "".join(f"  - id: {number:04}\n" for number in range(2000))
    (document,) = documents.parse(text, "in.yaml")
    assert document.content() == {"spec": {"gnbs": [{"id": f"{number:04}"} for number in range(2000)]}}
    assert document.where(("spec", "gnbs", 1999, "id")) == "in.yaml:2002"
    monkeypatch.setattr(documents, "MAX_VALUES", 6004)
    with pytest.raises(InputError, match="more keys and values than the limit"):
        next(documents.parse(text, "in.yaml"))


def test_names_look_alike_exactly_when_two_have_the_same_key():
    rng = random.Random(1)
    for _ in range(20_000):
        case = names(rng)
        share_a_key = len(set(map(lookalikes.lookalike_key, case))) < len(set(case))
        assert bool(lookalikes.lookalikes(case)) == share_a_key, case


def test_ids_are_accepted_alike_together_and_one_by_one():
    rng = random.Random(1)
    for _ in range(20_000):
        case = names(rng)
        together = outcome(samples.chosen_ids, case, TableFormat(), InputError)
        # A valid id that contains "sum" makes the reader check each id on its own.
        singly = outcome(samples.chosen_ids, [*case, "summit"], TableFormat(), InputError)
        assert list(together) == [each for each in singly if each != "summit"], case


def test_an_ascii_heading_is_folded_as_any_other():
    text = "".join(map(chr, range(128)))
    assert heading(text) == re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).casefold()


@pytest.mark.parametrize("mark", DecimalMark)
def test_a_run_of_numbers_reads_as_each_does_alone(mark):
    rng = random.Random(1)
    for _ in range(5000):
        cells = ["".join(rng.choices("0123456789..,,-e_ ", k=rng.randrange(5))) for _ in range(2)]
        read = [None if math.isnan(number) else number for number in to_numbers(cells, mark)]
        assert read == [to_number(cell, mark) for cell in cells], cells
