"""Installed outside the checkout, `nfplace` works."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from e2e.lab import ROOT

UV = Path(sys.executable).with_name("uv")


def run(*command, cwd):
    return subprocess.run(
        [str(part) for part in command], cwd=cwd, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def wheel(folder):
    run(UV, "build", "--quiet", "--no-build-isolation", "--python", sys.executable, "--out-dir", folder, cwd=ROOT)
    (built,) = folder.glob("*.whl")
    return built


def git_url(_):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_it_plans_the_quickstart_and_can_import_the_operator(source, tmp_path):
    run(UV, "venv", "--quiet", "--python", sys.executable, "env", cwd=tmp_path)
    locked = ("--constraint", ROOT / "requirements.lock")
    run(UV, "pip", "install", "--quiet", "--python", "env", *locked, source(tmp_path / "dist"), cwd=tmp_path)
    shutil.copytree(ROOT / "examples/quickstart", tmp_path / "quickstart")

    plan = json.loads(run(tmp_path / "env/bin/nfplace", "plan", "quickstart", "-o", "json", cwd=tmp_path))
    assert (plan["status"], plan["unserved"]) == ("Optimal", [])
    where = "import nfplace.controller.process as module; print(module.__file__)"
    assert run(tmp_path / "env/bin/python", "-c", where, cwd=tmp_path).startswith(str(tmp_path))
