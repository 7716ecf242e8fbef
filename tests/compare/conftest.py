import pytest

from cecseg.cli import run


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs in an empty folder, and returns the exit status and the lines of stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, methods="ctm,slic"):
        status = run(["compare", *arguments, "--methods", methods])
        return status, *(text.splitlines() for text in capsys.readouterr())

    return call
