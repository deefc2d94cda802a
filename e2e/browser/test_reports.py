"""The commands' HTML reports, opened from disk in Chromium."""

import csv
import warnings

import pytest
import yaml

from e2e.browser.chromium import Chromium
from e2e.lab import ROOT
from nfplace.cli import main
from nfplace.terminal import printable
from tests import manifests
from tests.operator.report.documents import HOSTILE

CHARTS = {
    "replay": ["load", "replicas", "cost", "power", "moves", "shortfall"],
    "sessions": ["load", "replicas", "cost", "power", "moves", "shortfall"],
    "mobility": ["fill", "map", "pareto"],
    "names": ["fill", "map"],
}
NAMES = (*HOSTILE, "W" * 125)

DRAWINGS = """
return [...document.querySelectorAll('figure > svg')].filter(svg => svg.checkVisibility()).map(svg => ({
    element: svg,
    chart: svg.parentNode.id,
    box: svg.getBoundingClientRect(),
    widestShape: Math.max(...[...svg.querySelectorAll('g > path')].map(path => path.getBoundingClientRect().width)),
    letterSize: svg.getScreenCTM().a * parseFloat(getComputedStyle(svg.querySelector('text')).fontSize),
}))"""
OVERFLOWING = """
document.querySelectorAll('details').forEach(details => details.open = true);
const outside = (element, frame) => {
    const box = element.getBoundingClientRect(), limit = frame.getBoundingClientRect();
    return box.width && (box.left < limit.left - 1 || box.right > limit.right + 1);
};
return [
    ...[...document.querySelectorAll('body *:not(svg *)')].filter(
        element => outside(element, document.body) || element.scrollWidth > element.clientWidth + 1),
    ...[...document.querySelectorAll('svg text')].filter(text => outside(text, text.ownerSVGElement)),
].map(element => element.outerHTML.slice(0, 200))"""


def report(file, *command, status=0):
    with warnings.catch_warnings(action="error"), pytest.raises(SystemExit) as exited:
        main([*map(str, command), "--report", str(file)])
    assert exited.value.code == status
    return file


def day_of_load(file):
    """For the quickstart. At noon, one gNB has more than any replica can carry."""
    group = yaml.safe_load((ROOT / "examples/quickstart/gnbs.yaml").read_text())
    gnbs = {gnb["id"]: gnb["loadMbps"] for gnb in group["spec"]["gnbs"]}
    with file.open("w", newline="") as text:
        rows = csv.writer(text)
        rows.writerow(["time", *gnbs])
        for hour in range(0, 24, 3):
            first, *others = (round(mbps * (1 - abs(hour - 12) / 14)) for mbps in gnbs.values())
            rows.writerow([f"2026-03-02T{hour:02}:00:00Z", 1000 if hour == 12 else first, *others])
    return file


def oddly_named(file):
    """A ring of sites. Each has a gNB that is served, and one of the site's own name that is too large."""
    gnbs = {name: {"loadMbps": 500, "site": name} for name in NAMES}
    gnbs |= {f"at {name}": {"loadMbps": 20, "site": name} for name in NAMES}
    ring = manifests.topology(NAMES, *((NAMES[number - 1], name, 1) for number, name in enumerate(NAMES)))
    pool = manifests.pool("w" * 57, site=NAMES[0])
    policy = manifests.policy([pool["metadata"]["name"]], name="w" * 63, topology="metro")
    file.write_text(yaml.safe_dump_all([manifests.group(gnbs), ring, pool, policy]))
    return file


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    trace = day_of_load(folder / "day.csv")
    sessions = "--session-life", "2h", "--idle-every", "5m", "--ramp"
    return {
        "replay": report(folder / "replay.html", "replay", ROOT / "examples/quickstart", "--trace", trace, status=1),
        "sessions": report(folder / "sessions.html", "replay", "--trace", trace, *sessions),
        "mobility": report(folder / "mobility.html", "plan", ROOT / "examples/mobility", "--pareto"),
        "names": report(folder / "names.html", "plan", oddly_named(folder / "names.yaml"), status=1),
    }


@pytest.fixture(scope="module")
def browser():
    with Chromium() as chromium:
        yield chromium


@pytest.mark.parametrize(("width", "media"), [(1280, "screen"), (400, "screen"), (680, "print")])
@pytest.mark.parametrize("name", CHARTS)
def test_a_report_is_legible_and_asks_for_nothing(browser, pages, name, width, media):
    browser.show(pages[name], width, media)
    drawings = browser.execute_script(DRAWINGS)
    assert [drawing["chart"] for drawing in drawings] == CHARTS[name]
    for drawing in drawings:
        assert drawing["box"]["width"] > 0.6 * width
        assert drawing["box"]["height"] > 50
        assert drawing["widestShape"] > 100
        assert drawing["letterSize"] >= (11 if media == "screen" else 9)
    assert browser.execute_script(OVERFLOWING) == []
    assert browser.execute_script("return document.documentElement.scrollWidth") == width
    assert (browser.requests(), browser.console()) == ([pages[name].as_uri()], [])


def test_a_screen_reader_hears_each_chart_by_its_caption(browser, pages):
    browser.show(pages["mobility"])
    names = [drawing["element"].accessible_name for drawing in browser.execute_script(DRAWINGS)]
    assert [name.split()[0] for name in names] == ["Fill", "Map", "Pareto"]


def test_names_show_as_text_and_make_no_element(browser, pages):
    browser.show(pages["names"])
    unserved, on_the_map = (
        {element.text.removesuffix("\nrequired") for element in browser.find_elements("css selector", selector)}
        for selector in ("#unserved tbody th", "#map .wide text")
    )
    assert unserved == set(map(printable, NAMES))
    assert on_the_map >= set(map(printable, HOSTILE))
    assert browser.find_elements("css selector", "img, script, i") == []


def test_the_page_would_refuse_an_element_that_asks_for_a_file(browser, pages):
    browser.show(pages["names"])
    browser.execute_async_script(
        "document.body.append(Object.assign(new Image(), {onerror: () => arguments[0](), src: 'replay.html'}))"
    )
    assert "Content Security Policy" in " ".join(browser.console())
