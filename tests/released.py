"""Describe the public surface. After a release, ``python -m tests.released`` records it for the tests."""

import contextlib
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import cecseg
from cecseg.cli import run
from cecseg.modes.options import TABLE

RECORD = Path(__file__).with_name("released.json")
# Between them, these write every kind of output, JSON key and column.
RUNS = {
    "regions": "in/a.png -o out --spacing 2um --inside 16,16"
    " --write labels,overlay,mean,table,polygons,cutout,svg,coco",
    "classes": "in -o out --mode classes --objects 2 --write labels,table,confidence,sizes",
    "objects": "in -o out --mode objects --spacing 2um --write labels,table,sizes",
    "tiles": "in/a.png -o out --tile 32 --write labels,table",
    "compare": "compare in/a.png -o out --truth truth.png --methods cec,slic --sweep --save-labels",
    "evaluate": "evaluate truth.png truth.png",
}


def parameters(function):
    """The name, the kind and the default of each parameter."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def surface():
    """Each public name with its parameters, or None if it is no function; and each command's flags."""
    names = {}
    for module in (cecseg, cecseg.baselines, cecseg.families, cecseg.gluing, cecseg.metrics):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(value)
            made_by_users = is_class and name not in ("Segmentation", "Model") and "__init__" in vars(value)
            names[full] = parameters(value) if inspect.isfunction(value) or made_by_users else None
            for key, member in vars(value).items() if is_class else ():
                if not key.startswith(("_", "set_")):
                    names[f"{full}.{key}"] = parameters(member) if inspect.isfunction(member) else None
    commands = {
        name: importlib.import_module(f"cecseg.cli.{name}").command
        for name in ("segment", "compare", "evaluate")
    }
    flags = {
        name: [flag for one in command.params for flag in one.opts if flag[0] == "-"]
        for name, command in commands.items()
    }
    defaults = {
        name: flag_defaults(command, TABLE if name == "segment" else {}) for name, command in commands.items()
    }
    return {"names": names, "flags": flags, "defaults": defaults}


def flag_defaults(command, table):
    """The default of each flag that has one, as text."""
    values = {
        one.opts[-1]: table[one.name].default if one.name in table else one.default for one in command.params
    }
    return {flag: str(value) for flag, value in values.items() if type(value) in (str, int, float)}


def outputs(arguments):
    """The files that a run writes, the keys that it prints, and each table's columns."""
    y, x = np.indices((64, 96)) % 32 - 16
    discs = np.hypot(y, x) < 9
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("in").mkdir()
        Image.fromarray(discs.astype(np.uint8)).save("truth.png")
        for seed, name in enumerate("ab"):
            pixels = np.random.default_rng(seed).normal(40 + discs[..., None] * [150, 120, 90], 4)
            Image.fromarray(pixels.astype(np.uint8)).save(f"in/{name}.png")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert run([*arguments.split(), "--json"]) == 0
        files = sorted(path for path in Path("out").rglob("*") if path.is_file())
        return {
            "files": [path.relative_to("out").as_posix() for path in files],
            "keys": sorted({key for line in printed.getvalue().splitlines() for key in json.loads(line)}),
            **{
                path.name: path.read_text().split("\n")[0].split(",")
                for path in files
                if path.suffix == ".csv"
            },
        }


if __name__ == "__main__":
    record = surface() | {"outputs": {name: outputs(arguments) for name, arguments in RUNS.items()}}
    parts = (
        f' "{title}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in part.items())
        + "\n }"
        for title, part in record.items()
    )
    RECORD.write_text("{\n" + ",\n".join(parts) + "\n}\n")
