"""What must agree across the package, the chart, the examples and the docs."""

import ast
import re
import tomllib
from pathlib import Path

import yaml
from markdown.extensions.toc import slugify

from nfplace.controller.metrics import Metrics
from nfplace.planning.plan import Cause

ROOT = Path(__file__).parent.parent


def test_there_is_one_version():
    chart = yaml.safe_load((ROOT / "charts/nfplace/Chart.yaml").read_text())
    images = {
        tag for path in ROOT.glob("examples/*/*") for tag in re.findall(r"image: nfplace:(\S+)", path.read_text())
    }
    manifests = (ROOT / "deploy/nfplace.yaml").read_text()
    deployed = re.findall(r'(?:app.kubernetes.io/version: "?|image: "nfplace:)([^"\s]+)', manifests)
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert {chart["version"], chart["appVersion"]} == images == set(deployed) == {version}, "run `make generate`"


def test_no_page_names_an_image_tag_that_would_go_stale():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.md")]
    assert [page for page in pages if re.search(r"nfplace:\d+\.\d", page.read_text())] == []


def test_the_reference_has_every_reason_and_every_metric():
    givers = {
        "Finding",
        "Hold",
        "_HoldError",
        "_hold_on",
        "LoadProblem",
        "Event",
        "SteeringOutcome",
        "outcome",
        "failed",
    }
    reasons = {cause.value for cause in Cause} - {"Optional"}
    for path in ROOT.glob("operator/nfplace/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in givers:
                words = (part.value for part in ast.walk(node) if isinstance(part, ast.Constant))
                reasons |= {word for word in words if isinstance(word, str) and re.fullmatch(r"[A-Z][A-Za-z]+", word)}
    reasons -= {"True", "False", "Unknown", "PlacementPolicy", "UPF"}
    metrics = {family.name for family in Metrics(list, lambda: True, float).collect()}

    assert len(reasons) > 30
    page = "".join((ROOT / f"docs/reference/{name}.md").read_text() for name in ("conditions", "metrics"))
    assert {name for name in reasons | metrics if not re.search(f"`{name}(_total)?`", page)} == set()


def test_every_link_of_the_readme_and_contributing_leads_somewhere():
    """MkDocs checks those of docs/."""
    links = [link for page in ROOT.glob("*.md") for link in re.findall(r"\]\((?!http|#)([^)]+)", page.read_text())]
    assert links
    for link in links:
        path, _, anchor = link.partition("#")
        assert (ROOT / path).exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / path).read_text(), re.MULTILINE)
            assert anchor in {slugify(heading, "-") for heading in headings}, link


def test_every_page_that_the_code_names_exists():
    folders = ("benchmarks", "charts", "e2e", "examples", "operator", "optimizer", "tools")
    files = (path for folder in folders for path in (ROOT / folder).rglob("*") if path.suffix in {".py", ".yaml"})
    pages = {page for path in files for page in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text())}
    assert pages
    assert {page for page in pages if not (ROOT / page).exists()} == set()
