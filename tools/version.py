"""Copy the version from pyproject.toml, the one place that states it, into the chart and the examples."""

import re
import tomllib
from pathlib import Path

_CHART_VERSION = re.compile(r"^((?:version|appVersion): )\S+", re.MULTILINE)
_IMAGE_TAG = re.compile(r"(image: nfplace:)\S+")


def stamped_files(root: Path) -> dict[Path, str]:
    """Return the text that each file which repeats the version should have."""
    version = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    patterns = dict.fromkeys(root.glob("examples/*/*.yaml"), _IMAGE_TAG)
    patterns[root / "charts/nfplace/Chart.yaml"] = _CHART_VERSION
    files = {}
    for path, pattern in patterns.items():
        text, copies = pattern.subn(rf"\g<1>{version}", path.read_text("utf-8"))
        if copies:
            files[path] = text
    return files
