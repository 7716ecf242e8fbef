import json

import pytest

from cecseg.cli import run


@pytest.fixture
def cecseg(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, and return its status, its JSON and its messages."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run(["--json", *map(str, arguments)])
        out, err = capsys.readouterr()
        records = [json.loads(line, parse_constant=pytest.fail) for line in out.splitlines()]
        return status, records, [line for line in err.splitlines() if "compiling" not in line]

    return call
