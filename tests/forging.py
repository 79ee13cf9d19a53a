"""The stored certificates of version 1, and ways to alter them."""

import ast
import json
import re

from support import ROOT

from radialflow.checker import replay

FOLDER = ROOT / "tests/data/certificates"
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))
GONE = object()


def stored(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def altered(whole, edits):
    """Each key is a path such as "claim.vm.2.0". Its value is the new one, a function of the old, or GONE."""
    whole = json.loads(json.dumps(whole))
    for path, new in edits.items():
        part, keys = whole, path.split(".") if isinstance(path, str) else path
        for key in keys[:-1]:
            part = part[int(key) if isinstance(part, list) else key]
        key = int(keys[-1]) if isinstance(part, list) else keys[-1]
        if new is GONE:
            del part[key]
        else:
            part[key] = new(part[key]) if callable(new) else new
    return whole


def outcome(whole, folder):
    (folder / "forged.json").write_text(json.dumps(whole))
    return replay(folder / "forged.json")


def places(tree, path=()):
    """The path and the value of every part, at any depth."""
    items = tree.items() if isinstance(tree, dict) else enumerate(tree) if isinstance(tree, list) else ()
    for key, value in items:
        yield (*path, key), value
        yield from places(value, (*path, key))


IN_TEXT = ("statements", "quantities", "deductions")  # the checker's files for a theorem in text


def unforged(texts, in_text):
    """The tests of the checker that gave none of these outcomes, in those files or in all the others."""
    patterns = []
    for path in (path for path in (ROOT / "checker").glob("*.py") if (path.stem in IN_TEXT) == in_text):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "require":
                parts = getattr(call.args[1], "values", [call.args[1]])
                patterns.append(
                    "".join(re.escape(p.value) if type(p) is ast.Constant else ".*" for p in parts)
                )
    assert len(set(patterns)) == len(patterns) > 40
    return [p for p in patterns if not any(re.fullmatch(f"Invalid: {p}\\.", text) for text in texts)]
