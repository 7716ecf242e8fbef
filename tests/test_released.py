"""A program that was written against a release keeps working."""

import json

import pytest

from tests.released import RECORD, RUNS, outputs, surface

RELEASED = json.loads(RECORD.read_text())
# Tuned numbers and the list of compared methods may change: they correct a result, and break no call.
FREE_DEFAULTS = {"epsilon", "methods"}


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_takes_its_arguments(name, today):
    now, then = today["names"][name], RELEASED["names"][name]
    if then is None:
        return
    positional = [one[0] for one in then if one[1] == "POSITIONAL_OR_KEYWORD"]
    assert [one[0] for one in now if one[1] == "POSITIONAL_OR_KEYWORD"][: len(positional)] == positional
    defaults = {key: default for key, _, default in now}
    for key, _, default in then:
        assert defaults.pop(key) == default or default is None or key in FREE_DEFAULTS
    assert None not in defaults.values(), "a new parameter needs a default"


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_released_flags_remain(command, today):
    assert set(RELEASED["flags"][command]) <= set(today["flags"][command])


@pytest.mark.parametrize("command", RELEASED["defaults"])
def test_released_flags_keep_their_defaults(command, today):
    assert RELEASED["defaults"][command].items() <= today["defaults"][command].items()


@pytest.mark.parametrize("run", RELEASED["outputs"])
def test_released_files_keys_and_columns_remain(run):
    now = outputs(RUNS[run])
    for part, names in RELEASED["outputs"][run].items():
        assert set(names) <= set(now[part]), part
