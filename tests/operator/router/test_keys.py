import pytest

from nfplace.router.keys import Keys
from nfplace.router.references import Session, Subscriber, session_in

FIRST, SECOND = "q3NnK0mVb1m0c1tq1n7m0W8pZ5Yh2lq0dC3u9Xo4r1E=", "0123456789abcdef0123456789abcdef"
SEALED = "s1-ASzXlPcGK3-Q8ZpZzu_agzcy9keGuWdb2Otwn4gHrm6xO-eI-bhtcaNDxD-dXx3hYyUE4ZEXJroWuxnFTOEKttUo8jeNKGc"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", ["{}\n{}", "{}\r\n{}\r\n", "\n  {} \t\n\n{}\n\n"])
def test_encoding_and_whitespace_do_not_change_the_keys(encoding, form):
    assert Keys(form.format(FIRST, SECOND).encode(encoding)).ids == Keys(FIRST.encode()).ids + Keys(SECOND.encode()).ids


@pytest.mark.parametrize("raw", [bytes(range(32)), bytes(range(200, 232)), b"\xff\xfe\n" + bytes(29)])
def test_raw_bytes_are_one_key_that_can_be_listed_in_hex(raw):
    assert Keys(raw).ids == Keys(raw.hex().encode()).ids


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no key"),
        (b" \n", "holds no key"),
        (b"\xff\x01", "fewer than 16 bytes"),
        (f"{FIRST}\nsecret".encode(), "line 2 has fewer than 16 characters"),
        (f"# the key of last December\n{FIRST}".encode(), "line 1 is a comment"),
        (f"-----BEGIN PRIVATE KEY-----\n{FIRST}".encode(), "line 1 is a comment or a PEM header"),
        ("\n".join(f"{FIRST}{n}" for n in range(9)).encode(), "more than 8 keys"),
    ],
)
def test_a_file_with_no_usable_key_is_refused(content, message):
    with pytest.raises(ValueError, match=message):
        Keys(content)


def test_a_sealed_reference_that_an_amf_holds_still_opens():
    subscriber = Subscriber("imsi-001010000012345", 5, 1_800_000_000_000, 7, None)
    assert session_in(SEALED, Keys(SECOND.encode())) == Session("0123456789abcdef", "17", subscriber)
