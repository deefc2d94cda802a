import pytest

MANIFESTS = """apiVersion: nfplace.dev/v1alpha1
kind: GNBGroup
metadata: {name: ran}
spec: {gnbs: [{id: alder, loadMbps: 400}, {id: 010, loadMbps: 300, tac: 07, site: }]}
---
apiVersion: nfplace.dev/v1alpha1
kind: NFPool
metadata: {name: upf}
spec:
  replicas: {max: 100}
  replica: {cpu: 500m, memory: 512Mi, capacityMbps: 1000, pricePerHour: 1}
  template:
    spec:
      containers: [{name: upf, image: upf, resources: {limits: {hugepages-2Mi: 64Mi}}}]
      volumes: [{name: keys, secret: {secretName: keys, defaultMode: 0400}}]
---
apiVersion: nfplace.dev/v1alpha1
kind: PlacementPolicy
metadata: {name: p}
spec: {gnbGroups: [ran], pools: [upf], headroomPercent: 10}
"""


def test_an_intended_value_gets_no_warning(nfplace):
    result = nfplace("validate m", m=MANIFESTS)
    assert (result.status, result.err) == (0, "")


@pytest.mark.parametrize(
    ("meant", "written", "message"),
    [
        ("pricePerHour: 1", "pricePerHour: 0,25", "m:11: between braces, '25' is read as a field with no value; write"),
        ("1000", "1,000", "m:11: between braces, '000'"),
        ("400}", "4,5}", "m:4: between braces, '5'"),
        ("id: alder", "id: Genève, Nord", "'Nord' is read as a field with no value; put"),
        ("loadMbps: 400", "loadMbps:400", "put a space after a colon"),
    ],
)
def test_what_follows_a_stray_comma_is_refused(nfplace, meant, written, message):
    result = nfplace("validate m", m=MANIFESTS.replace(meant, written, 1))
    assert (result.status, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize(
    ("meant", "written", "message"),
    [
        ("500m", "500M", "m:11: cpu: 500M is 500,000,000 vCPUs; did you mean 500m?"),
        ("500m", "500", "did you mean 500m?"),
        ("500m", "2Gi", "2,147,483,648 vCPUs"),
        ("512Mi", "512m", "m:11: memory: 512m is 0.512 bytes; did you mean 512Mi?"),
        ("512Mi", '"4"', "did you mean 4Gi?"),
        ("64Mi", "64m", "m:14: hugepages-2Mi: 64m"),
        ("loadMbps: 400", "loadMbps: 0420", "m:4: loadMbps: 0420 is octal, and is read as 272; write 420"),
        ("tac: 07", "tac: 0010", "is read as 8"),
        ("1000", "1.000", "1.000 is read as 1; if the point marks thousands, write 1000"),
        ("Percent: 10", "Percent: 0.1", "0.1 is read as 0.1%; for 10%, write 10"),
        ("id: 010", "id: Alder", "'alder' and 'Alder' differ only in case"),
        ("{name: upf}", "{name: upf, namespace: core}", "NFPool upf is in the namespace core, and the policy names no"),
        ("{name: p}", "{name: p, namespace: core}", "they meet only with kubectl apply -n core"),
    ],
)
def test_a_likely_typo_gets_a_warning(nfplace, meant, written, message):
    result = nfplace("validate m", m=MANIFESTS.replace(meant, written, 1))
    assert result.status == 0
    assert message in result.err
