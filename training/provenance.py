"""Write a weight file with the record that `cecseg.core.weights` checks."""

import json
import subprocess
from pathlib import Path

import numpy as np

from cecseg.core.weights import PROVENANCE


def current_commit():
    """The checkout's commit, marked if files have changed since."""
    describe = ["git", "describe", "--always", "--dirty", "--exclude=*"]
    return subprocess.check_output(describe, cwd=Path(__file__).parent, text=True).strip()


def save_weights(path, arrays, *, command, inputs, data, settings, commit=None):
    record = {
        "command": command,
        "commit": commit or current_commit(),
        "inputs": inputs,
        "data": data,
        "settings": settings,
    }
    np.savez_compressed(path, **arrays, **{PROVENANCE: json.dumps(record)})
