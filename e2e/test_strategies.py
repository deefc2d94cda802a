"""The strategies that choose among sites, on load from Prometheus. Each site is a node pool."""

from e2e.lab.kind import eventually
from e2e.network import policy
from tests.operator.latency import scenario as latency
from tests.operator.mobility import scenario as mobility
from tests.operator.vran import scenario as vran


def start(network, scenario, group, loads):
    """The scenario's resources, with this network's load and waits of seconds."""
    network.load(**loads)
    group["spec"]["load"] = network.group()["spec"]["load"]
    pools = [pool | {"spec": pool["spec"] | {"minReady": "0s"}} for pool in scenario.POOLS]
    settings = scenario.POLICY | {"stability": {"maxMovesPercent": 100}}
    names = [pool["metadata"]["name"] for pool in pools]
    network.apply(scenario.TOPOLOGY, *pools, group, policy(names, topology="metro", **settings))


def by_node_pool(network):
    """The published gNBs, by the node pool on which their pod runs. No other pod may be left."""
    labels = {node["metadata"]["name"]: node["metadata"]["labels"] for node in network.kind.get("nodes")}
    pods, assignment, served = network.pods(), network.assignment(), {}
    assert pods.keys() == assignment.keys()
    for replica, gnbs in assignment.items():
        served.setdefault(labels[pods[replica]["spec"]["nodeName"]]["nfplace.dev/node-pool"], set()).update(gnbs)
    return served


def routes(network):
    return {gnb: route for shard in network.shards() for gnb, route in shard["routes"].items()}


def test_mobility_keeps_neighbours_at_one_site_by_the_handovers_in_prometheus(network):
    query = " or ".join(
        'label_replace(label_replace(vector({perHour}), "from", "{from}", "", ""), "to", "{to}", "", "")'.format(**pair)
        for pair in mobility.PAIRS
    )
    start(network, mobility, mobility.group(mobility.QUIET, prometheus={"query": query}), mobility.QUIET)

    def placed(sites, relocations):
        assert by_node_pool(network) == {site: set(gnbs) for site, gnbs in sites.items()}
        assert network.status()["relocationsPerHour"] == relocations

    for loads, *expected in mobility.STEPS:
        network.load(**loads)
        eventually(lambda expected=expected: placed(*expected))


def test_latency_fills_the_nearest_site_and_routes_the_rest_to_the_next(network):
    first, _ = latency.STEPS[0]
    start(network, latency, latency.group(first), first)

    def placed(replicas):
        assert by_node_pool(network) == {name.removesuffix("-0"): set(gnbs) for name, gnbs in replicas.items()}
        paths = {gnb: [tuple(path["sites"]) for path in route["paths"]] for gnb, route in routes(network).items()}
        assert paths == {gnb: [latency.PATHS[name]] for name, gnbs in replicas.items() for gnb in gnbs}
        return network.status()["meanDelayMs"]

    delays = []
    for loads, replicas in latency.STEPS:
        network.load(**loads)
        delays.append(eventually(lambda replicas=replicas: placed(replicas)))
    assert delays[0] < delays[1] > delays[2]


def test_vran_changes_a_split_when_a_link_fills_and_sizes_each_cu_for_its_functions(network):
    first, *_ = vran.STEPS[0]
    start(network, vran, vran.group(first), first)

    def placed(choices, millis):
        pools = {gnb: pool for pool, gnbs in by_node_pool(network).items() for gnb in gnbs}
        published = routes(network)
        assert {gnb: (pools.get(gnb), route["split"]) for gnb, route in published.items()} == choices
        assert all([tuple(path["sites"]) for path in published[gnb]["paths"]] == [vran.PATHS[gnb]] for gnb in pools)
        assert {
            pod["metadata"]["labels"]["nfplace.dev/pool"]: pod["spec"]["containers"][0]["resources"]["requests"]["cpu"]
            for pod in network.pods().values()
        } == {pool: f"{request}m" for pool, request in millis.items()}

    for loads, *expected in vran.STEPS:
        network.load(**loads)
        eventually(lambda expected=expected: placed(*expected))
