"""Fuzz the router's parsers. The inputs are seeded, so that a failure can be reproduced."""

import email
import json
import random
import string
import zlib
from urllib.parse import unquote

import pytest

from nfplace.router import cells
from nfplace.router.bodies import Body
from nfplace.router.cells import Cell
from nfplace.router.keys import Keys
from nfplace.router.reanchoring import subscriber_of
from nfplace.router.references import Session, call_at, reference_to
from nfplace.router.updates import CallStep, update_of
from tests.operator.router.peers import CONTEXTS, MULTIPART, create_data, multipart

TAG = "0123456789abcdef"
SPLINTERS = [b"\r\n", b"--", b"--=-part", b"\r\n\r\n", b'"', b"{", b"[" * 2000, b"\0", b"\xff", b"null", b"9" * 5000]


KEYS = Keys(b"k" * 32)


def cell_of(content_type, body):
    return cells.cell_of(Body(content_type, body).data)


def inward(path, keys=None):
    return (call := call_at(path, keys)) and (call.session.tag, call.path)


def mutated(rng, data, splinters=SPLINTERS):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        data = (
            data[:at] + rng.choice([b"", rng.randbytes(2), rng.choice(splinters)]) + data[at + rng.choice([0, 1, 9]) :]
        )
    return data


def any_multipart(rng, data):
    """A well-formed body, as any AMF might write it, with a decoy cell in each binary part."""
    boundary = "".join(rng.choices(string.ascii_letters + "'()+_,-./:=?", k=rng.randint(8, 40)))
    decoy = b"Content-Type: application/json\r\n\r\n" + json.dumps(create_data(1, 1)).encode()
    kind = rng.choice(["Content-Type: application/json", "content-type:Application/JSON; charset=utf-8"])
    root = f"{kind}\r\nContent-ID: <root>\r\n\r\n{json.dumps(data, indent=rng.choice([None, 1]))}".encode()
    parts = [root] + [b"Content-Type: a/b\r\n\r\n" + rng.randbytes(9) + b"\r\n" + decoy] * rng.randint(0, 3)
    parameters = [f'{rng.choice(["boundary", "Boundary"])}="{boundary}"', 'type="application/json"']
    if rng.random() < 0.3:
        parts, parameters = [*parts, decoy], [*parameters, 'start="<root>"']
    rng.shuffle(parts)
    rng.shuffle(parameters)
    body = b"".join(f"--{boundary}{rng.choice(['', ' '])}\r\n".encode() + part + b"\r\n" for part in parts)
    body = rng.choice([b"", b"\r\n", b"preamble\r\n"]) + body + f"--{boundary}--".encode()
    return "multipart/related;" + rng.choice([";", "; "]).join(parameters), body


def test_the_cell_is_read_from_any_well_formed_body():
    rng = random.Random(1)
    for _ in range(1500):
        gnb, tac = rng.randrange(2**22), rng.randrange(2**24)
        content_type, body = any_multipart(rng, create_data(gnb, tac))
        assert not email.message_from_bytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body).defects
        assert cell_of(content_type, body) == (gnb << 14 | 1, tac)


def test_a_damaged_body_gives_a_cell_that_it_holds_or_none():
    rng, whole, outcomes = random.Random(2), multipart(create_data(411, 7)), set()
    for _ in range(20_000):
        content_type = mutated(rng, MULTIPART.encode()).decode("latin-1") if rng.random() < 0.2 else MULTIPART
        identity, tac = cell_of(content_type, body := mutated(rng, whole))
        assert identity is None or f"{identity:09x}".encode() in body.lower()
        assert tac is None or f"{tac:04x}".encode() in body.lower()
        outcomes.add((identity is None, tac is None))
    assert len(outcomes) == 4


@pytest.mark.parametrize(
    ("location", "cell"),
    [
        ({"nrLocation": {"ncgi": {"nrCellId": "00066C001"}, "tai": {"tac": "001a"}}}, Cell(0x66C001, 26)),
        ({"nrLocation": {"ncgi": {"nrCellId": "00066C001"}, "ignoreNcgi": True}}, Cell()),
        ({"eutraLocation": {"tai": {"tac": "000007"}}}, Cell(None, 7)),
        ({"n3gaLocation": {"n3gppTai": {"tac": "000007"}}}, Cell(None, 7)),
        *(({"nrLocation": {"ncgi": {"nrCellId": odd}}}, Cell()) for odd in (411, "-00000001", "0x000019b", "1_0", [])),
        *((odd, Cell()) for odd in (None, [], "x", {"nrLocation": 1})),
    ],
)
def test_plain_json_and_other_accesses(location, cell):
    assert cell_of("application/json", json.dumps({"ueLocation": location}).encode()) == cell


@pytest.mark.parametrize("keys", [None, KEYS])
def test_a_reference_round_trips_and_a_damaged_one_never_decodes_as_another(keys):
    rng, splinters = random.Random(3), [b"/", b"..", b"-", b"0", b"ff", b"urn:uuid:", b"?"]
    for _ in range(10_000):
        own = "r" + "".join(rng.choices(string.ascii_letters + string.digits + "-._~:@=", k=rng.randint(0, 60)))
        reference = reference_to(Session(TAG, own), keys)
        assert inward(f"{CONTEXTS}/{reference}", keys) == (TAG, f"{CONTEXTS}/{own}")
        damaged = mutated(rng, reference.encode(), splinters).decode("latin-1")
        assert inward(f"{CONTEXTS}/{damaged}/modify", keys) in (None, (TAG, f"{CONTEXTS}/{own}/modify"))


def test_a_forged_reference_stays_one_segment():
    rng, pieces, accepted = (
        random.Random(4),
        [".", "..", "/", "%2f", "%2E", "\\", "?", "#", " ", "\n", "a", "é", ";"],
        0,
    )
    for _ in range(10_000):
        checked = f"{TAG}-{''.join(rng.choices(pieces, k=rng.randint(1, 3))).encode().hex()}"
        if call := inward(f"{CONTEXTS}/{checked}-{zlib.crc32(checked.encode()):08x}"):
            segment, accepted = unquote(call[1].removeprefix(CONTEXTS + "/")), accepted + 1
            assert segment not in (".", "..")
            assert not set(segment) & set("/\\?# \n")
    assert accepted > 100


def test_values_of_any_type_are_read_without_an_error():
    rng, steps, subscribers = random.Random(5), set(), set()
    odd = [None, True, 5, -1, 2**70, 1.5, "", "x", "http://[", "DEACTIVATED", [], [[]], {}, {"contentId": "n1"}]
    keys = "supi pduSessionId dnn selectedDnn requestType hoState anType smContextStatusUri release n1SmMsg upCnxState"
    for _ in range(5000):
        data = create_data(411) | {key: rng.choice(odd) for key in rng.sample(keys.split(), 3)}
        data["ngApCause"] = rng.choice([*odd, {"group": 0, "value": rng.choice(odd)}])
        body = Body(MULTIPART, multipart(data, rng.choice([b"", b"\x2e", b"\x2e\x05\x00\xd4"])))
        steps.add(update_of("modify", body).step)
        session = Session(TAG, "1", subscriber_of(body.data, 0))
        assert call_at(f"{CONTEXTS}/{reference_to(session, KEYS)}", KEYS).session == session
        subscribers.add(session.subscriber is None)
    assert steps == {CallStep.OTHER, CallStep.IDLE, CallStep.DEACTIVATE, CallStep.RELEASE, CallStep.RELEASE_CONFIRMED}
    assert subscribers == {True, False}
