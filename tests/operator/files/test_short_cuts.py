"""A short cut in a reader accepts, refuses and reads exactly what the careful way does."""

import json
import math
import random
import re
import unicodedata

import pytest

from nfplace.errors import InputError
from nfplace.files import lookalikes
from nfplace.files.cells.numbers import to_number, to_numbers
from nfplace.files.resources import documents, saved_plan
from nfplace.files.resources.plain_json import plain_json
from nfplace.files.tables.table import heading
from nfplace.files.tables.table_format import DecimalMark, TableFormat
from nfplace.files.traffic import samples
from tests.operator.builders import bundle

LETTERS = [*"aAb0017 _-\0\x1f\xa0ßé\u0301\uff41\u0660\udc80", "ss", "sum", "To", "tal", "x" * 130]
SLIPS = [
    *' \n\t\r:,"\\#&*!-.0e{}[]\x7f\x85\xa0é\u2028\ufeff\uffff😀',
    *(
        r"\ud83d",
        r"\ude00",
        r"\ud83d\ude00",
        r"\uD83D\uDE00",
        r"\u0000",
        r"\u0085",
        r"\/",
        r"\\",
        r"\n",
        r"\u00e9" * 171,
    ),
    *("NaN", "null", "E5", "e999", "k" * 1030, "\n---\n", " " * 1100, '"<<": {"pool": "x"},', '"pool": "edge",'),
    *('"kind": "List", "items": [],', '"id": 7,', '"x": ' + "[" * 62 + "1" + "]" * 62 + ",", '"x": NaN,', '"x": 1E5,'),
]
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


def names(chance):
    return ["".join(chance.choices(LETTERS, k=chance.randrange(4))) for _ in range(chance.randint(1, 4))]


def slipped(chance, text, slips, after):
    for _ in range(chance.randrange(3)):
        places = [found.end() for found in re.finditer(chance.choice(after), text)]
        at = chance.choice(places)
        text = text[:at] + chance.choice(["", *slips]) + text[at + (chance.random() < 0.2) :]
    return text


def test_a_saved_plan_reads_alike_with_and_without_the_yaml_parser(monkeypatch, tmp_path):
    chance, resources, quick = random.Random(1), bundle(), 0
    for _ in range(3000):
        text = json.dumps(PLAN, indent=chance.choice([None, 2]), ensure_ascii=chance.random() < 0.5)
        text = slipped(chance, chance.choice([text, text.replace(": ", ":")]), SLIPS, [".", '"', "[{,]"])
        if plain_json(text) is None:
            continue
        quick += 1
        monkeypatch.setattr(saved_plan, "read_text", lambda _, text=text: text)
        monkeypatch.setattr(saved_plan, "plain_json", plain_json)
        read = outcome(saved_plan.read_previous, tmp_path, resources)
        monkeypatch.setattr(saved_plan, "plain_json", lambda _: None)
        assert read == outcome(saved_plan.read_previous, tmp_path, resources), text
    assert 1200 < quick < 2400


GROUP = """\
kind: GNBGroup
spec:
  site: a
  gnbs:
  - {id: a-1, loadMbps: 1.20, tac: 7}
  - { id: '007', required: false }
  - id: 007
    site: No
    gnbId: 10
  - loadMbps: 0
    id: nul
  load: {}
---
spec:
  gnbs:
    - id: "b"
      loadMbps: 12.5
"""
YAML_SLIPS = [
    *" \n\t:,'\"#&*!|>-._0 0lxe{}[]é\x85",
    *(
        "  ",
        "\n\n",
        "\n  ",
        "\n    ",
        "- ",
        ": ",
        ", id: z",
        "\n  - x",
        "\n# c",
        "\n  id: z",
        "\n    du: {}",
        "\n---",
        "\n...",
    ),
    *(" |", " >", " &a", "\nx: *a", " !!str", "\n  gnbs:\n  - id: z", "\nnote: |\n  gnbs:\n  - id: z", "9" * 5000),
]


def read_with_lines(text):
    paths = [("spec", "gnbs", *rest) for rest in [(), (0,), (2, "site"), (3, "id"), (9,)]] + [("spec", "load")]
    return [
        (repr(document.content()), list(map(document.where, paths)), list(document.builder.warnings))
        for document in documents.parse(text, "in.yaml")
    ]


def test_a_plain_list_of_gnbs_reads_as_its_nodes_do(monkeypatch):
    chance, quick = random.Random(1), 0
    for _ in range(3000):
        text = slipped(chance, GROUP, YAML_SLIPS, ["(?s).", "(?m)$", r"\w\b"])
        monkeypatch.setattr(documents, "_SHORT_TEXT", 0)
        if documents._compose_around_lists(text, "in.yaml"):
            quick += 1
            read = outcome(read_with_lines, text)
            monkeypatch.setattr(documents, "_SHORT_TEXT", math.inf)
            assert read == outcome(read_with_lines, text), text
    assert 1200 < quick < 2400


def test_a_long_plain_list_of_gnbs_needs_no_nodes_and_counts_against_the_limit(monkeypatch):
    text = "spec:\n  gnbs:\n" + "".join(f"  - id: gnb-{number}\n" for number in range(2000))
    (document,) = documents.parse(text, "in.yaml")
    assert document.content() == {"spec": {"gnbs": [{"id": f"gnb-{number}"} for number in range(2000)]}}
    assert len(document.builder._seen) < 10
    monkeypatch.setattr(documents, "MAX_VALUES", 6004)
    with pytest.raises(InputError, match="more keys and values than the limit"):
        next(documents.parse(text, "in.yaml"))


@pytest.mark.parametrize(("limit", "least"), [("MAX_VALUES", 8), ("MAX_DEPTH", 3)])
def test_plain_json_keeps_to_the_limits_of_the_yaml_parser(monkeypatch, limit, least):
    text = '{"a": [1, {"b": 2}, 3]}'
    monkeypatch.setattr(documents, limit, least)
    assert plain_json(text) == next(documents.parse(text, "plan")).content()
    monkeypatch.setattr(documents, limit, least - 1)
    assert plain_json(text) is None
    with pytest.raises(InputError):
        next(documents.parse(text, "plan")).content()


@pytest.mark.parametrize(
    ("module", "short_cut", "read"),
    [
        (lookalikes, "_plainly_unlike", lookalikes.lookalikes),
        (samples, "_plainly_ids", lambda ids: samples.chosen_ids(ids, TableFormat(), InputError)),
    ],
)
def test_names_are_judged_alike_together_and_one_by_one(monkeypatch, module, short_cut, read):
    chance = random.Random(1)
    cases = [names(chance) for _ in range(20_000)]
    quick = [outcome(read, case) for case in cases]
    assert 1000 < sum(map(getattr(module, short_cut), cases)) < 19_000
    monkeypatch.setattr(module, short_cut, lambda _: False)
    assert quick == [outcome(read, case) for case in cases]


def test_an_ascii_heading_is_folded_as_any_other():
    text = "".join(map(chr, range(128)))
    assert heading(text) == re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).casefold()


@pytest.mark.parametrize("mark", DecimalMark)
def test_a_run_of_numbers_reads_as_each_does_alone(mark):
    chance = random.Random(1)
    for _ in range(5000):
        cells = ["".join(chance.choices("0123456789..,,-e_ ", k=chance.randrange(5))) for _ in range(2)]
        read = [None if math.isnan(number) else number for number in to_numbers(cells, mark)]
        assert read == [to_number(cell, mark) for cell in cells], cells
