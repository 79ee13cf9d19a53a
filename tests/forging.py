"""The stored certificates of version 1, and ways to alter them."""

import json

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
