import re
from pathlib import Path


def test_the_example_prints_what_the_page_says(capsys):
    page = (Path(__file__).parents[3] / "docs" / "latency.md").read_text()
    code, output = re.findall(r"```\w+\n(.*?)```", page.split("## The library")[1], re.DOTALL)[:2]
    exec(code, {})
    assert capsys.readouterr().out == output
