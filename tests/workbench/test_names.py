"""A class name means one thing, and a private field is read only by the module that defines it."""

import ast
from collections import Counter

from support import ROOT

# `checker` has its own copies on purpose.
FOLDERS = "network", "algebra", "numeric", "papers", "workbench"
TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for folder in FOLDERS
    for path in (ROOT / folder).rglob("*.py")
}
# Named tuples and sympy have these, with an underscore only to keep out of the way.
OF_LIBRARIES = {"_replace", "_asdict", "_fields", "_make", "_from_args", "_print_MatrixBase", "_sympy_"}


def private_reads(tree):
    """The private attributes that a module takes of other objects, and does not define."""
    defined, used = set(OF_LIBRARIES), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr[1] != "_":
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                used.add(node.attr)
            elif isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
    return used - defined


def test_no_two_classes_have_one_name():
    names = Counter(n.name for tree in TREES.values() for n in ast.walk(tree) if isinstance(n, ast.ClassDef))
    assert [name for name, times in names.items() if times > 1] == []


def test_the_check_sees_a_private_field_of_another_module():
    source = "class A:\n _own: int\n def f(self, a): return a._own, self._inherited, a.b._theirs"
    assert private_reads(ast.parse(source)) == {"_theirs"}


def test_private_fields_stay_in_their_modules():
    reads = {path: private_reads(tree) for path, tree in TREES.items()}
    assert {path: names for path, names in reads.items() if names} == {}
