import json
from dataclasses import dataclass

import pytest
import yaml

from nfplace.cli import main


@dataclass
class Result:
    status: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out)


@pytest.fixture
def nfplace(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, where `documents` are in.yaml and each keyword is a file."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "no-kubeconfig"))
    monkeypatch.delenv("KUBERNETES_SERVICE_HOST", raising=False)

    def run(command, *documents, **files):
        for name, text in (files | ({"in.yaml": yaml.safe_dump_all(documents)} if documents else {})).items():
            (tmp_path / name).write_text(text)
        with pytest.raises(SystemExit) as exited:
            main(command.split() if isinstance(command, str) else command)
        return Result(exited.value.code, *capsys.readouterr())

    return run
