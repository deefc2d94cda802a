import numpy as np
import pytest

from nfplace.report.html import palette, replay_page
from nfplace.report.html.timeline import Timeline
from tests.operator.report.documents import BASELINES, replay, run
from tests.operator.report.pages import Page


@pytest.fixture(scope="module")
def page():
    policy = run("upf", "Policy", 4, aboveCapacityMbpsHours=1.5, savingPercent=-3.0)
    policy["series"] |= {
        "replicas": {"edge": [1, 2, 0.5, 0], "unused": [0] * 4, "core": [1, 2, 1, 1]},
        "aboveCapacityMbps": [0, 6, 0, 0],
    }
    others = run("CMiS-010", "Scheme", 4), run("fixed", "Fixed", 4, price=2, savingPercent=None)
    return Page(replay_page(replay(4, policy, *others, loadMbps=[100, None, 300, 200])))


def test_the_saving_comes_first_then_the_charts_the_runs_and_the_notes(page):
    assert page.texts("h1") == ["The policy costs 35% less than always on."]
    parts = [part.get("id") for part in page.root.find(".//main")]
    assert parts == ["load", "replicas", "cost", "power", "moves", "shortfall", "runs", "notes"]
    assert page.texts("dl/div")[0] == "Cost 12.30 fixed: 24.60"
    assert page.texts("section[@id='notes']//li") == ["A replica starts in 30 s."]


def test_every_axis_has_its_unit(page):
    units = {"load": "Mbps", "replicas": "Replicas", "cost": "Cost per hour", "power": "Watts", "shortfall": "Mbps"}
    for chart, unit in (units | {"moves": "gNBs moved per step"}).items():
        assert {unit, "Time (UTC)", "00:00", "01:00"} <= set(page.lettering(chart))


def test_baselines_are_drawn_and_schemes_are_left_to_the_table(page):
    assert page.legend("cost") == page.legend("power") == ["upf", "fixed"]
    assert page.rows("runs") == [
        "upf About upf \N{MINUS SIGN}3.0% 12.30 4.50 99.00 120 0 1.50",
        "CMiS-010 About CMiS-010 35.2% 12.30 4.50 99.00 120 0 0.00",
        "fixed About fixed \N{EN DASH} 24.60 4.50 99.00 120 0 0.00",
    ]


def test_the_pools_in_use_are_stacked(page):
    assert page.legend("replicas") == ["edge", "core"]
    (edge,), (both,) = page.shapes("replicas", palette.BLUE), page.shapes("replicas", palette.ORANGE)
    heights = np.array([[shape[0][1] - y for _, y in shape[1:-1:2]] for shape in (edge, both)])
    assert heights / heights[0, 0] == pytest.approx(np.array([[1, 2, 0.5, 0], [2, 4, 1.5, 1]]), abs=0.02)


def test_an_unknown_load_is_a_gap_and_not_0(page):
    (line,) = page.shapes("load", f"stroke: {palette.SLATE}")
    assert len({y for _, y in line}) == 3
    assert "100 Mbps in the quietest step, 300 in the busiest. A gap is" in page.texts("figcaption")[0]


def test_merged_steps_are_weighed_by_their_length_and_keep_every_move():
    times = replay(801, minutes=1)["times"]
    del times[2]  # so the second step lasts twice as long as the first
    timeline = Timeline(times, "2026-03-02T13:21:00Z")
    means = timeline.mean([3, 6, None, 8, None, None] + [1] * 794)
    assert means[:4] == pytest.approx([5, 8, np.nan, 1], nan_ok=True)
    assert list(timeline.total([1] * 800)) == [2] * 400
    assert list(timeline.peak([0, 9] * 400)) == [9] * 400


def test_an_overload_is_drawn_and_named_by_its_peak_however_brief():
    policy = run("upf", "Policy", 3, aboveCapacityMbpsHours=15.5, peakAboveCapacityMbps=600, aboveCapacitySeconds=93)
    policy["series"] |= {"aboveCapacityMbps": [0, 15.5, 0], "peakAboveCapacityMbps": [0, 600, 0]}
    policy["series"]["aboveCapacitySeconds"] = [0, 93, 0]
    page = Page(replay_page(replay(3, policy, minutes=60, defaults={"prices": [], "watts": ["edge"]})))
    assert "600" in page.lettering("shortfall")
    assert page.texts("figcaption/p")[-1].endswith("600 Mbps, it lasts 93 s.")
    assert page.texts("dl/div")[-1] == "Above capacity 600 Mbps at worst for 93 s in all"
    assert list(page.headlines())[:2] == ["Cost", "Energy, at default watts"]


def test_a_replay_of_one_empty_step_still_gives_a_page():
    idle = run("upf", "Policy", 1, pools=(), price=0, savingPercent=None, moves=0)
    page = Page(replay_page(replay(1, idle, minutes=0, loadMbps=[None], notes=[])))
    assert page.charts() == ["load", "replicas", "cost", "power", "moves"]
    assert {"The policy runs no replica.", "The policy moves no gNB."} < set(page.texts("figcaption/p"))
    assert page.headlines()["Cost"] == "0"


@pytest.mark.slow
def test_a_long_replay_of_many_pools_stays_small():
    policy = run("upf", "Policy", 2000, [f"pool-{number}" for number in range(50)])
    html = replay_page(replay(2000, policy, *(run(kind, kind, 2000) for kind in BASELINES)))
    page = Page(html)
    assert len(html.encode()) < 500_000
    assert page.legend("replicas") == [*(f"pool-{number}" for number in range(44, 50)), "44 other pools"]
    assert page.legend("cost") == ["upf", *BASELINES]
    assert "stands for 5 steps" in page.texts("section[@id='notes']")[0]
