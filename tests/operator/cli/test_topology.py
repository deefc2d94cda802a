import gzip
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


GML = """# by hand
graph [
  node [ id 0 label "Gen&#232;ve" Latitude 50.0 Longitude 8 ]
  node [ id 1 label "Zürich" lat 50.9 lng 8.0 ]
  edge [ source 0 target 1 dist 100 LinkSpeedRaw 1e9 ]
  edge [ source 0 target 1 LinkSpeed "10" LinkSpeedUnits "G" ]
]"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_gml_and_graphml_are_read_however_they_are_saved(nfplace, tmp_path, encoding):
    for name, text in {"net.gml.gz": GML, "net.graphml.gz": GRAPHML}.items():
        (tmp_path / name).write_bytes(gzip.compress(text.replace("\n", "\r\n").encode(encoding)))
    topology = yaml.safe_load(nfplace("topology import net.gml.gz").out)
    assert topology["metadata"] == {"name": "net"}
    assert topology["spec"] == {
        "sites": [
            {"name": "Genève", "latitude": 50, "longitude": 8},
            {"name": "Zürich", "latitude": 50.9, "longitude": 8},
        ],
        "links": [{"from": "Genève", "to": "Zürich", "delayMs": 0.5, "lengthKm": 100, "capacityMbps": 11_000}],
    }
    assert nfplace("topology import net.graphml.gz --name g").out == nfplace("topology import g", g=GRAPHML).out


def test_a_table_of_sites_has_no_links(nfplace):
    result = nfplace("topology import g", g="site_id;lat;lon\nb;50,125;8\na;-1;2\n")
    sites = [{"name": "b", "latitude": 50.125, "longitude": 8}, {"name": "a", "latitude": -1, "longitude": 2}]
    assert yaml.safe_load(result.out)["spec"] == {"sites": sites, "links": []}
    assert "no link for b, a" in result.err


@pytest.mark.parametrize(
    ("edge", "options", "figures", "note"),
    [
        ({"LinkDelay": 9}, "", {"delayMs": 9}, "LinkDelay has no unit, and is read as ms"),
        ({"latency": 9}, "--delay-unit us", {"delayMs": 0.009}, None),
        ({"delay_us": 900}, "", {"delayMs": 0.9}, None),
        ({"PropagationDelay": "0.002 s"}, "", {"delayMs": 2}, None),
        ({"bandwidth": "10 Gbps"}, "", {"capacityMbps": 10_000}, None),
        ({"bw": "100Mbit"}, "", {"capacityMbps": 100}, None),
        ({"Speed (MB/s)": 10}, "", {"capacityMbps": 80}, None),
        ({"capacity": 40}, "--capacity-unit Gbps", {"capacityMbps": 40_000}, None),
        ({"capacity": 40}, "", {}, "capacity is not read, as it has no unit; give that with --capacity-unit"),
        ({"length_m": 3000}, "", {"lengthKm": 3}, None),
        ({"rtt": 4}, "", {}, "rtt is not read"),
        ({"delay_variation": 4}, "", {}, "delay_variation is not read"),
        ({"delay": "0,16"}, "", {}, "delay is not read where it is not a number"),
        ({"LinkLabel": "2.5 Gbps"}, "", {}, "LinkLabel is not read"),
        ({"delayMs": 1, "delay": 2}, "", {"delayMs": 1}, "delay is not read"),
    ],
    ids=str,
)
def test_what_looks_like_a_delay_or_a_capacity_is_read_or_named(nfplace, edge, options, figures, note):
    result = nfplace(
        f"topology import g {options}", g=node_link({"dist": 200} | edge if "length_m" not in edge else edge)
    )
    base = {"from": "A", "to": "1"} | ({"delayMs": 0.015} if "length_m" in edge else {"delayMs": 1, "lengthKm": 200})
    assert yaml.safe_load(result.out)["spec"]["links"] == [base | figures]
    assert (note in result.err) if note else (" read" not in result.err)


def test_the_default_of_a_graphml_key_holds(nfplace):
    key = '<key id="d" for="edge" attr.name="delayMs" attr.type="int"><default>7</default></key><graph '
    links = yaml.safe_load(nfplace("topology import g", g=GRAPHML.replace("<graph ", key)).out)["spec"]["links"]
    assert [link["delayMs"] for link in links] == [7, 7, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRAPHML[:-20], "not valid GraphML"),
        (GRAPHML.replace("<graphml", '<!DOCTYPE g [<!ENTITY a "a">]><graphml'), "XML entities"),
        (GRAPHML.replace('"e">2', '"e">200'), "node 1: longitude is '200.0'"),
        ("a,b\n1,2", "g:1: no column of latitudes"),
        ('{"nodes": [', "g:1: not valid JSON"),
        ("graph [ node [ id 0 ]", "not valid GML"),
        ("digraph g { a -> b }", "this is Graphviz DOT; expected GraphML, GML"),
        ('{"type": "FeatureCollection", "features": []}', "this is GeoJSON"),
        ('<?xml version="1.0"?><gexf></gexf>', "this is GEXF"),
        ("[]", "not node-link JSON"),
        (node_link({"target": 7}), "names no node 7"),
        (node_link({"dist": "1,5"}), "dist is '1,5'"),
        (node_link({}, nodes=[{"id": 0}, {"id": 1}]), "nothing says how far 0 is from 1"),
    ],
    ids=range(13),
)
def test_a_bad_graph_exits_2_with_the_cause(nfplace, text, message):
    result = nfplace("topology import g", g=text)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
