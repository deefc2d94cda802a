import pytest

from nfplace.api import Topology
from nfplace.report.html.layout import layout_of
from tests import manifests


def layout(sites, *links):
    places = [{"name": name} | ({"latitude": at[0], "longitude": at[1]} if at else {}) for name, at in sites.items()]
    return layout_of(Topology.model_validate(manifests.topology(places, *((a, b, 1) for a, b in links))).spec)


def test_coordinates_become_kilometres_east_and_north():
    at = layout({"paris": (48.86, 2.35), "lille": (50.63, 3.06)}).positions
    assert at["lille"] - at["paris"] == pytest.approx(51 + 197j, abs=1)


def test_neighbours_across_the_date_line_stay_neighbours():
    at = layout({"west": (0, 179.5), "east": (0, -179.5)}).positions
    assert at["east"] - at["west"] == pytest.approx(111, abs=1)


def test_a_router_without_coordinates_stands_between_its_neighbours():
    result = layout({"a": (0, 0), "b": (0, 2), "router": None}, ("a", "router"), ("router", "b"))
    at = result.positions
    assert result.located == 2
    assert abs(at["router"] - (at["a"] + at["b"]) / 2) < abs(at["a"] - at["b"]) / 4


def test_without_coordinates_a_chain_lies_in_order_across_the_page():
    result = layout(dict.fromkeys("caebd") | {"a": (48, 2)}, "ab", "bc", "cd", "de")
    assert result.located == 0
    assert "".join(sorted(result.positions, key=lambda site: result.positions[site].real)) in ("abcde", "edcba")


@pytest.mark.slow
def test_each_of_many_unlinked_sites_has_a_place_of_its_own():
    assert len(set(layout(dict.fromkeys(map(str, range(600)))).positions.values())) == 600
