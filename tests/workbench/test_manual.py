"""The manual: its examples run, its links lead somewhere, and it lists and uses just the public names."""

import json
import re
import shlex
import shutil
import sys
from operator import attrgetter
from types import ModuleType

import matplotlib.pyplot as plt
import pytest
from support import ROOT

import radialflow as rf
from radialflow.cli import main

REFERENCE = sorted((ROOT / "docs/reference").glob("*.md"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *REFERENCE]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# These set up the project or measure it, and CI or `make bench` runs them.
NOT_RUN = ("make ", "pip install ", "python benchmarks/", ".venv/")
# These two are documented, though they are not at the top of the package.
PUBLIC_MODULES = ("checker", "studies.perturbed")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def text_of(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix != ".ipynb":
        return text
    return "\n\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\S*).*\n((?:.*\n)*?)```$", text_of(page), re.MULTILINE)


def status_of(line):
    words = shlex.split(line, comments=True)
    assert words[0] == "radialflow", f"this test cannot run: {line}"
    with pytest.raises(SystemExit) as stop:
        main(words[1:])
    return stop.value.code


@pytest.mark.slow
@each([page for page in PAGES if blocks(page) and page.stem != "commands"])
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    """In order, as one script in one folder. A command must succeed, or print what its `console` shows."""
    shutil.copytree(ROOT / "tests/data/inputs", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", script := ModuleType("__main__"))
    plt.switch_backend("agg")
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, f"an example of {page.name}", "exec"), vars(script))
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                assert line.startswith(NOT_RUN) or status_of(line) == 0, line
        elif language == "console":
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                capsys.readouterr()
                status_of(line)
                printed = "".join(capsys.readouterr())
                assert [row for row in shown.splitlines() if row != "..." and row not in printed] == []
        plt.close("all")


@each(PAGES)
def test_no_example_escapes_being_run(page):
    for language, text in blocks(page):
        is_example = re.search(r"^(radialflow \w+ |import |>>> )", text, re.MULTILINE)
        assert not is_example or language in ("python", "sh", "console"), text


@each([*PAGES, ROOT / "papers/README.md", *NOTEBOOKS])
def test_links_lead_to_files(page):
    links = re.findall(r"\]\(([\w./-]+\.\w+)[)#]", text_of(page))
    assert [link for link in links if not (page.parent / link).exists()] == []


@each([page for page in (*PAGES, *NOTEBOOKS) if page.stem != "architecture"])
def test_only_public_names_are_used(page):
    for name in re.findall(r"\b(?:rf|radialflow)\.([A-Za-z_][\w.]*\w)", text_of(page)):
        first, _, rest = name.partition(".")
        assert first in (*rf.__all__, "__version__", "NAME") or name in PUBLIC_MODULES
        assert first != "plots" or rest in ("", *rf.plots.__all__)


def test_the_table_lists_every_name_and_command(capsys):
    table = text_of(ROOT / "docs/api.md").partition("\n## ")[0]
    rows = re.findall(r"^\| (`.*?)\|(.*?)\|", table, re.MULTILINE)
    names, commands = (re.findall(r"`(\w+)`", " ".join(column)) for column in zip(*rows, strict=True))
    assert sorted(names) == sorted(rf.__all__)
    assert status_of("radialflow --help") == 0
    offered = capsys.readouterr().out.partition("Commands:")[2]
    assert sorted(commands) == sorted(re.findall(r"^  (\w+)", offered, re.MULTILINE))


def test_the_table_lists_every_extra():
    extras = text_of(ROOT / "pyproject.toml").partition("optional-dependencies]")[2].partition("\n[")[0]
    listed = re.findall(r"^\| `(\w+)`", text_of(ROOT / "docs/api.md").partition("## Extras")[2], re.MULTILINE)
    assert sorted(listed) == sorted(re.findall(r"^(\w+) =", extras, re.MULTILINE))


def test_the_reference_has_every_name_with_an_example():
    entries = [
        name
        for page in REFERENCE
        for line in re.findall(r"\{public\}(.*)", text_of(page))
        for name in line.split()
    ]
    names = [name for name in rf.__all__ if name != "plots"]
    pictures = [f"plots.{name}" for name in rf.plots.__all__]
    assert sorted(name for name in entries if ":" not in name) == sorted(names + pictures)
    assert all(attrgetter(name)(rf).__doc__ for name in names + pictures)
    examples = "".join(text for page in REFERENCE for _, text in blocks(page))
    assert [
        name for name in names if ">>>" not in getattr(rf, name).__doc__ and f"rf.{name}" not in examples
    ] == []


@each(NOTEBOOKS)
def test_notebooks_are_stored_with_clean_outputs(page):
    """The site shows the stored outputs, so a warning or a progress bar among them would stay there."""
    cells = [cell for cell in json.loads(page.read_text(encoding="utf-8"))["cells"] if "outputs" in cell]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    for output in (output for cell in cells for output in cell["outputs"]):
        assert output["output_type"] != "error" and output.get("name") != "stderr"
        assert "━" not in json.dumps(output, ensure_ascii=False)
