import pytest
import yaml

from tests.manifests import group, policy

PRICES = """region,machine_type,vcpu,memory_gb,usd_hour_spot,usd_hour,usd_month_1y
west,small-2,2,8,0.03,0.2,
north,shared,0.25,1,0.001,0.01,3.65
north,roomy-2,2,16,0.04,0.12,58.4
north,small-2,2,7.5,0.02,0.1,
north,large-8,8,32,0.09,0.3,146
"""


@pytest.fixture
def imported(nfplace):
    def imported(options="", prices=PRICES):
        result = nfplace(f"pools import prices {options}", prices=prices)
        assert result.status == 0, result.err
        return {pool["metadata"]["name"]: pool["spec"] for pool in yaml.safe_load_all(result.out)}, result

    return imported


def prices_of(pools):
    return {name: spec["replica"]["pricePerHour"] for name, spec in pools.items()}


def test_with_no_option_it_keeps_the_cheapest_of_each_size_and_says_what_it_assumed(imported):
    pools, result = imported()
    assert prices_of(pools) == {"small-2": 0.1, "large-8": 0.3}
    for note in ("those of usd_hour;", "those in north; --region", "kept 2 of 4", "112.5 Mbps", "0.71 W", "template"):
        assert note in result.err


def test_a_policy_can_plan_with_the_imported_pools(nfplace, imported):
    pools, result = imported()
    documents = group({"a": 700, "b": 150}), policy(pools, scheme="CMiS-010")
    assert nfplace("validate pools in.yaml", *documents, pools=result.out).status == 0
    plan = nfplace("plan pools in.yaml -o json").json()
    assert {replica["pool"]: replica["gnbs"] for replica in plan["replicas"]} == {"small-2": ["b"], "large-8": ["a"]}


def test_options_choose_the_rows_and_shape_the_pools(imported):
    shape = "--mbps-per-vcpu 500 --watts-per-vcpu 1 4 --function CU --max 7 --site lille --prefix spot"
    pools, result = imported(f"--region WEST --machine-type small-* --price-column usd_hour_spot {shape}")
    replica = {"cpu": "2", "memory": "8Gi", "capacityMbps": 1000, "pricePerHour": 0.03}
    assert pools == {
        "spot-small-2": {
            "function": "CU",
            "site": "lille",
            "nodeSelector": {"node.kubernetes.io/instance-type": "small-2"},
            "replicas": {"min": 0, "max": 7},
            "replica": replica | {"power": {"idleWatts": 2, "maxWatts": 6}},
        }
    }
    assert len(result.err.splitlines()) == 1


def test_a_monthly_price_becomes_hourly_and_no_price_is_not_free(imported):
    pools, result = imported("--price-column usd_month_1y --machine-type *")
    assert prices_of(pools) == {"shared": 0.005, "roomy-2": 0.08, "large-8": 0.2}
    assert pools["shared"]["replica"]["cpu"] == "250m"
    assert "left out: no usd_month_1y or no vcpu for small-2" in result.err


def test_a_spreadsheets_own_table_is_read_and_names_are_valid_and_unique(imported):
    names = "m5.large", "M5_large", "2 Cœurs é", "x" * 60 + "a", "x" * 60 + "b"
    rows = "".join(f"{name};2;0,5 GiB;0,10 €\n" for name in names)
    pools, result = imported("--machine-type *", f"Our prices\n\nInstance Type;vCPUs;RAM;Price\n{rows}")
    assert set(pools) == {"m5-large", "m5-large-v2", "vm-2-curs-e", "x" * 57, "x" * 54 + "-v2"}
    assert {(spec["replica"]["memory"], spec["replica"]["pricePerHour"]) for spec in pools.values()} == {("512Mi", 0.1)}
    assert "Price is taken to be the price of an hour" in result.err
    assert "no nodeSelector for 2 Cœurs é" in result.err


def test_cells_may_have_their_units_and_a_period(imported):
    table = """Name,API Name,Instance Memory,vCPUs,Windows On Demand cost,Linux Reserved cost,On Demand
Z1 Nano,z1.nano,512 MiB,1 vCPUs for a 1h 12m burst,$9 hourly,$0.001 hourly,$0.005/hr
Z1 Large,z1.large,8.0 GiB,2 vCPUs,$9 hourly,$0.07 hourly,$0.110 hourly
Z1 Huge,z1.huge,"1,024 GiB",16 vCPUs,$9 hourly,$0.5 hourly,"$1,460.00 monthly"
Z2 Large,z2.large,1 TiB,2 vCPUs,$9 hourly,unavailable,unavailable
"""
    pools, result = imported("", table)
    assert prices_of(pools) == {"z1-nano": 0.005, "z1-large": 0.11, "z1-huge": 2}
    sizes = [(spec["replica"]["cpu"], spec["replica"]["memory"]) for spec in pools.values()]
    assert sizes == [("1", "512Mi"), ("2", "8Gi"), ("16", "1024Gi")]
    for note in ("z1.nano: such vCPUs run only in bursts", "no On Demand or no vCPUs for z2.large", "730 hours"):
        assert note in result.err


def test_of_the_offers_in_a_price_list_of_aws_the_plain_one_is_read(imported):
    table = """"FormatVersion","v1.0"
"OfferCode","AmazonEC2"
SKU,OfferTermCode,TermType,PriceDescription,Unit,PricePerUnit,Instance Type,vCPU,Memory,Tenancy,Operating System
A,J,Reserved,Upfront Fee,Quantity,1200,m5.large,2,8 GiB,Shared,Linux
B,J,OnDemand,$0.2 per hour,Hrs,0.2,m5.large,2,8 GiB,Shared,Windows
C,J,OnDemand,$0.1 per hour,Hrs,0.1,m5.large,2,8 GiB,Shared,Linux
D,J,OnDemand,Storage,GB-Mo,0.08,,,,,
"""
    assert prices_of(imported("", table)[0]) == {"m5-large": 0.1}


def test_other_headings_are_named_and_missing_memory_is_assumed(imported):
    options = "--type-column Typ --vcpu-column Kerne --price-column Preis --price-per year"
    pools, result = imported(options, "Typ,Kerne,Preis\nklein,2,876\n")
    assert (prices_of(pools), pools["klein"]["replica"]["memory"]) == ({"klein": 0.1}, "4Gi")
    assert "no memory for klein" in result.err


@pytest.mark.parametrize(
    ("options", "prices", "message"),
    [
        ("--region east", PRICES, "no region east; expected one of: north, west"),
        ("--machine-type smal-2", PRICES, "did you mean small-2?"),
        ("--region west --price-column usd_month_1y", PRICES, "choose another --price-column"),
        ("--function upf", PRICES, "did you mean UPF?"),
        ("--max -1", PRICES, "replicas.max"),
        ("--mbps-per-vcpu 0", PRICES, "expected Mbps above 0"),
        ("--watts-per-vcpu 4 1", PRICES, "when idle and then at full load"),
        ("", PRICES + "north,large-8,8,32,0.09,0.4,146\n", "prices:7: large-8 is also on line 6"),
        ("", PRICES.replace("0.3,", "ask,"), "prices:6: usd_hour is 'ask'"),
        ("", "type;vcpu;usd_month\na;2;1,200\n", "1,200 may be 1200 or 1.2"),
        ("", "type,vcpu,price\na,2,$1\nb,4,€1\n", "prices:3: price has prices in $, €"),
        ("", '{"Items": []}', "this is JSON; expected a table"),
        ("", "type,vcpu\na,2\n", "name it with --price-column"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_prints_no_pool(nfplace, options, prices, message):
    result = nfplace(f"pools import prices {options}", prices=prices)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
