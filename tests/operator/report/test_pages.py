"""What holds for both pages."""

import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from nfplace.terminal import printable
from tests.operator.report.documents import HOSTILE, hostile_pages
from tests.operator.report.pages import Page

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def pages():
    with warnings.catch_warnings(action="error"):
        return hostile_pages()


@pytest.fixture(params=["replay", "plan"])
def html(request, pages):
    return pages[request.param]


def test_names_are_escaped(html):
    page = Page(html)
    assert not {element.tag for element in page.root.iter()} & {"img", "script", "i"}
    assert html.replace("\n", "").isprintable()
    for name in HOSTILE:
        assert any(text.startswith(printable(name)) for text in page.texts("tbody/tr/th"))


def test_names_are_escaped_in_legends_and_on_the_map(pages):
    assert Page(pages["replay"]).legend("replicas") == [printable(name) for name in HOSTILE[:6]] + ["2 other pools"]
    assert set(Page(pages["plan"]).lettering("map")) == {printable(name) for name in HOSTILE}


def test_a_page_refers_only_to_its_own_ids_and_each_is_unique(html):
    page = Page(html)
    ids = [element.get("id") for element in page.root.iterfind(".//*[@id]")]
    assert len(ids) == len(set(ids))
    references = re.findall(r'(?:href="|src="|url\()([^")]*)', html)
    assert references
    assert set(references) <= {f"#{name}" for name in ids}
    assert {drawing.get("aria-labelledby") for drawing in page.root.iterfind(".//figure/svg")} <= set(ids)
    assert "://" not in html
    assert page.root.find(".//meta[@http-equiv]").get("content").startswith("default-src 'none';")


@pytest.mark.slow
def test_another_process_with_other_settings_writes_the_same_bytes_and_keeps_its_settings(pages, tmp_path):
    settings = tmp_path / "matplotlibrc"
    settings.write_text("text.usetex: True\nlines.marker: o\ntimezone: Asia/Tokyo\nsavefig.bbox: tight\n")
    program = """if True:
        import sys, nfplace.cli, nfplace.report.html
        assert "matplotlib" not in sys.modules
        import matplotlib
        from tests.operator.report.documents import hostile_pages
        before = matplotlib.rcParams.copy()
        sys.stdout.buffer.write("".join(hostile_pages().values()).encode())
        assert dict.__eq__(matplotlib.rcParams, before) and "matplotlib.pyplot" not in sys.modules
    """
    environment = os.environ | {"MATPLOTLIBRC": str(settings), "TZ": "America/Lima", "PYTHONHASHSEED": "7"}
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, env=environment, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.decode() == "".join(pages.values())
