"""`verify` catches a changed verdict, and the checks of the ledger can fail. CI runs the whole ledger."""

import json
import pickle
import re
import sys
from importlib import import_module
from types import SimpleNamespace

import pytest
from support import ROOT

from radialflow import InputError, Network, Undecided, flow
from radialflow.cli import main
from radialflow.papers import claims, ledger


def toy(holds=True, label="Lemma |1|*"):
    paper = claims.Paper("toy", "A. Citation, <b>2020</b>.")
    paper.claim(label, "|V| < $1$")(lambda: claims.proved(holds, "By\ninspection."))
    paper.claim("Table I", "Numbers.")(lambda: claims.not_checkable("Lost."))
    return paper


PAGE = ledger.markdown(ledger.checked([toy()], ""))


def test_the_page_publishes_what_was_computed():
    result = pickle.loads(pickle.dumps(ledger.checked([toy()], PAGE)))
    assert result.agrees and [entry.published for entry in result.claims] == ["proved", "not checkable"]
    assert r"| Lemma \|1\|\* | **proved** | \|V\| \< \$1\$ | By inspection. |" in PAGE
    assert "OCR" in PAGE and "OCR" in repr(result) and "<b>" not in result._repr_html_()


def test_a_renamed_claim_differs_twice():
    differences = ledger.checked([toy(label="Lemma 2")], PAGE).differences
    assert [(e.claim, e.verdict, e.published) for e in differences] == [
        ("Lemma 2", "proved", None),
        ("Lemma |1|*", None, "proved"),
    ]


@pytest.mark.parametrize(
    ("paper", "page", "status"),
    [(toy(), PAGE, 0), (toy(False), PAGE, 1), (toy(), PAGE.replace("**proved**", "**tested**"), 1)],
)
def test_the_command_exits_with_1_on_a_difference(paper, page, status, tmp_path, monkeypatch, capsys):
    (tmp_path / "README.md").write_text(page, encoding="utf-8")
    monkeypatch.setattr(ledger, "README", tmp_path / "README.md")
    monkeypatch.setattr(ledger, "PAPERS", {"toy": "toy"})
    monkeypatch.setitem(sys.modules, "radialflow.papers.toy", SimpleNamespace(PAPER=paper))
    for arguments in (["verify"], ["verify", "toy", "--json"]):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert stop.value.code == status
    *text, last = capsys.readouterr().out.splitlines()
    assert any(line.startswith("DIFFERS: toy, Lemma") for line in text) == bool(status)
    assert {"paper", "claim", "verdict", "evidence"} <= set(json.loads(last)["claims"][0])


def test_an_unknown_paper_and_a_check_that_does_not_end():
    with pytest.raises(InputError, match=r"no paper 'euler'.*zhang"):
        ledger.verify("euler")
    paper = claims.Paper("toy", "")
    paper.claim("Figure 9", "")(lambda: flow(Network.from_lines([(0, 1, 1, 0)], {1: 1})))
    with pytest.raises(Undecided, match="toy, Figure 9"):
        ledger.checked([paper], "")


def graded(violated=True):
    paper = claims.Paper("toy", "", headlines=(claims.Headline("The bound fails.", ("Theorem 1",)),))
    paper.claim("Theorem 1", "")(lambda: claims.refuted(violated, "At 0.", "a.", severity="false as stated"))
    paper.claim("(2)", "")(lambda: claims.refuted(True, "At 1.", "b.", severity="misprint"))
    paper.claim("Lemma 3", "")(lambda: claims.proved_for_bounded_sizes(True, "Up to 4 buses."))
    return ledger.checked([paper], "")


def test_severity_and_headlines_are_shown_and_bounded_proofs_are_counted_apart():
    result = graded()
    assert [entry.severity for entry in result.claims] == ["false as stated", "misprint", None]
    assert [entry["severity"] for entry in result._json()["claims"]] == ["false as stated", "misprint", None]
    page, text = ledger.markdown(result), repr(result)
    assert page.index("The bound fails.") < page.index("| verdict |") and text.startswith("The bound fails.")
    assert "(2): refuted (misprint)" in text and "Verdicts: 1 proved for bounded sizes, 2 refuted." in text


def test_a_failed_refutation_has_no_severity_and_no_headline():
    result = graded(violated=False)
    assert result.claims[0].severity is None and "The bound fails." not in ledger.markdown(result)


def test_a_name_between_backticks_is_set_as_code():
    entry = ledger.Entry("toy", "1", "`prove_for_trees` and a_b`", "proved", "", None)
    assert r"| `prove_for_trees` and a\_b\` |" in ledger.markdown(ledger.Ledger((entry,), {"toy": ""}))
    assert "\\`" not in ledger.README.read_text(encoding="utf-8")


def test_the_page_is_fair_to_the_authors():
    page = ledger.README.read_text(encoding="utf-8")
    for key, labels in {
        "zhang": ["Theorem 2, for the whole set", "Table I, with a fixed load"],
        "peng-low": ["Theorem 1(2)", "Section II-A"],
    }.items():
        assert all(ledger._published(page, key)[label] != "refuted" for label in labels)
    assert page.count("read by OCR") == 1 and page.count("**refuted**") == page.count("*Severity: ")
    papers = [import_module(f"radialflow.papers.{name}").PAPER for name in ledger.PAPERS.values()]
    leading = [label for paper in papers for headline in paper.headlines for label in headline.claims]
    serious = [row.split(" | ")[0][2:] for row in page.splitlines() if "*Severity: false as stated" in row]
    assert sorted(leading) == sorted(serious)


@pytest.mark.slow
def test_the_examples_of_the_manual_run():
    page = (ROOT / "docs/ledger.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 2
    for example in examples:
        exec(example, {})
