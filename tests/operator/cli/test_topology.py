import json

import pytest
import yaml

GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="l" for="node" attr.name="label" attr.type="string"/>
  <key id="n" for="node" attr.name="Latitude" attr.type="double"/>
  <key id="e" for="node" attr.name="Longitude" attr.type="double"/>
  <key id="s" for="edge" attr.name="LinkSpeedRaw" attr.type="double"/>
  <graph edgedefault="undirected">
    <node id="0"><data key="l">Hub</data><data key="n">0</data><data key="e">0</data></node>
    <node id="1"><data key="l">Hub</data><data key="n">0</data><data key="e">2</data></node>
    <node id="2"><data key="l">Genève</data></node>
    <edge source="0" target="1"><data key="s">1e9</data></edge>
    <edge source="1" target="0"><data key="s">1e10</data></edge>
    <edge source="0" target="2"/>
    <edge source="1" target="2"/>
  </graph>
</graphml>"""


def node_link(*edges, **graph):
    nodes = [{"id": 0, "name": "A", "pos": [2.35, 48.86]}, {"id": 1}]
    return json.dumps({"nodes": nodes, "links": [{"source": 0, "target": 1} | edge for edge in edges]} | graph)


def test_graphml_becomes_a_valid_topology_and_what_it_lacks_is_said(nfplace):
    result = nfplace("topology import My_Net", My_Net=GRAPHML)
    topology = yaml.safe_load(result.out)
    assert topology["metadata"] == {"name": "my-net"}
    assert topology["spec"]["links"] == [
        {"from": "Hub-0", "to": "Hub-1", "capacityMbps": 11_000},
        {"from": "Hub-0", "to": "Genève", "delayMs": pytest.approx(0.556, abs=0.001)},
        {"from": "Hub-1", "to": "Genève", "delayMs": pytest.approx(0.556, abs=0.001)},
    ]
    for lack in ("no coordinates for Genève", "no capacity for 2 of 3 links", "share a label"):
        assert lack in result.err
    assert nfplace("validate out", out=result.out).status == 0


def test_node_link_json_has_longitude_first_and_a_directed_pair_is_one_link(nfplace):
    both_ways = {"dist": 200, "capacityMbps": 10}, {"source": 1, "target": 0, "dist": 200, "capacityMbps": 10}
    assert yaml.safe_load(nfplace("topology import g", g=node_link(*both_ways, directed=True)).out)["spec"] == {
        "sites": [{"name": "A", "latitude": 48.86, "longitude": 2.35}, {"name": "1"}],
        "links": [{"from": "A", "to": "1", "delayMs": 1, "lengthKm": 200, "capacityMbps": 10}],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRAPHML[:-20], "not valid GraphML"),
        (GRAPHML.replace("<graphml", '<!DOCTYPE g [<!ENTITY a "a">]><graphml'), "XML entities"),
        (GRAPHML.replace('"e">2', '"e">200'), "node 1: longitude is '200.0'"),
        ("a,b", "g:1: neither GraphML nor JSON"),
        ("[]", "not node-link JSON"),
        (node_link({"target": 7}), "names no node 7"),
        (node_link({"dist": "1,5"}), "dist is '1,5'"),
        (node_link({}, nodes=[{"id": 0}, {"id": 1}]), "nothing says how far 0 is from 1"),
    ],
    ids=range(8),
)
def test_a_bad_graph_exits_2_with_the_cause(nfplace, text, message):
    result = nfplace("topology import g", g=text)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
