import ssl

import pytest
import trustme

from tests.operator.router.running import until


def context(authority, purpose, identity=None):
    tls = ssl.create_default_context(purpose)
    tls.set_alpn_protocols(["h2"])
    authority.configure_trust(tls)
    if identity:
        identity.configure_cert(tls)
    if purpose == ssl.Purpose.CLIENT_AUTH:
        tls.verify_mode = ssl.CERT_REQUIRED
    return tls


def write(folder, authority):
    own = authority.issue_cert("127.0.0.1")
    for name, blob in (("cert", own.cert_chain_pems[0]), ("key", own.private_key_pem), ("ca", authority.cert_pem)):
        blob.write_to_path(folder / name)
    return [f"--tls-{name}={folder / name}" for name in ("cert", "key", "ca")]


def test_mutual_tls_authenticates_both_sides(tmp_path, start_router, start_smf):
    authority = trustme.CA()
    smfs = {
        name: start_smf(name, tls=context(authority, ssl.Purpose.CLIENT_AUTH, issuer.issue_cert(host)))
        for name, issuer, host in [
            ("by-address", authority, "127.0.0.1"),
            ("by-name", authority, "*.ran.svc"),
            ("stranger", trustme.CA(), "127.0.0.1"),
        ]
    }
    replicas = [
        smfs["by-address"].entry(gnbIds=[1], tacs=[7]),
        smfs["by-name"].entry(gnbIds=[2], serverName="edge-0.ran.svc"),
        smfs["stranger"].entry(gnbIds=[3]),
    ]
    router = start_router(*write(tmp_path, authority), "--tls-verify-clients", replicas=replicas)
    amf = router.amf(context(authority, ssl.Purpose.SERVER_AUTH, authority.issue_cert("amf")))
    assert [amf.create(gnb, 7).body for gnb in (1, 2, 3)] == [b"by-address", b"by-name", b"by-address"]
    assert amf.create(1).headers["location"].startswith(f"https://127.0.0.1:{router.port}/")
    assert not smfs["stranger"].seen
    with pytest.raises((ssl.SSLError, ConnectionError)):
        router.amf(context(authority, ssl.Purpose.SERVER_AUTH)).create(1)


def test_a_renewed_certificate_needs_no_restart(tmp_path, start_router, start_smf):
    renewed = trustme.CA()
    smf = start_smf("a", tls=context(renewed, ssl.Purpose.CLIENT_AUTH, renewed.issue_cert("127.0.0.1")))
    router = start_router(*write(tmp_path, trustme.CA()), replicas=[smf.entry()])
    write(tmp_path, renewed)

    def created():
        try:
            return router.amf(context(renewed, ssl.Purpose.SERVER_AUTH)).create().status == 201
        except OSError:
            return False

    assert until(created)
