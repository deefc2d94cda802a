import re
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["library", "mobility", "latency", "vran"])
def test_the_example_prints_what_the_page_says(capsys, name):
    page = (Path(__file__).parents[2] / "docs" / f"{name}.md").read_text()
    ((code, output),) = re.findall(r"```python\n(.*?)```\s+```text\n(.*?)```", page, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == output
