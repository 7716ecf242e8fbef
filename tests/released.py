"""Describe the public surface. After a release, ``python -m tests.released`` records it for the tests."""

import importlib
import inspect
import json
from pathlib import Path

import cecseg

RECORD = Path(__file__).with_name("released.json")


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
    return {"names": names, "flags": flags}


if __name__ == "__main__":
    parts = (
        f' "{title}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in part.items())
        + "\n }"
        for title, part in surface().items()
    )
    RECORD.write_text("{\n" + ",\n".join(parts) + "\n}\n")
