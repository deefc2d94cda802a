"""What must agree across the package, the chart, the examples and the docs."""

import ast
import re
import tomllib
from pathlib import Path

import yaml

from nfplace.controller.metrics import Metrics
from nfplace.planning.plan import Cause

ROOT = Path(__file__).parent.parent


def test_there_is_one_version():
    chart = yaml.safe_load((ROOT / "charts/nfplace/Chart.yaml").read_text())
    images = {
        tag for path in ROOT.glob("examples/*/*") for tag in re.findall(r"image: nfplace:(\S+)", path.read_text())
    }
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert {chart["version"], chart["appVersion"], *images} == {version}


def test_the_operations_page_has_every_reason_and_every_metric():
    givers = {"Finding", "HoldError", "_hold_on", "LoadProblem", "Event", "Outcome", "outcome", "failed", "after_hold"}
    reasons = {cause.value for cause in Cause} - {"Optional"}
    for path in ROOT.glob("operator/nfplace/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in givers:
                words = (part.value for part in ast.walk(node) if isinstance(part, ast.Constant))
                reasons |= {word for word in words if isinstance(word, str) and re.fullmatch(r"[A-Z][A-Za-z]+", word)}
    reasons -= {"True", "False", "Unknown", "PlacementPolicy", "UPF"}
    metrics = {family.name for family in Metrics(list, lambda: True, float).collect()}

    assert len(reasons) > 30
    page = (ROOT / "docs/operations.md").read_text()
    assert {name for name in reasons | metrics if not re.search(f"`{name}(_total)?`", page)} == set()


def test_every_link_between_pages_leads_somewhere():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
