"""`verify` catches a changed verdict, and the checks of the ledger can fail. CI runs the whole ledger."""

import json
import pickle
import sys
from types import SimpleNamespace

import pytest
from sympy import I, Rational

from radialflow import InputError, Network, PolyhedralRestriction, PrintedRestriction, Undecided, flow
from radialflow.cli import main
from radialflow.papers import claims, ledger
from radialflow.papers.christianen import examples as christianen_examples
from radialflow.papers.christianen import theorems as christianen
from radialflow.papers.christianen.region import distances, in_p, loaded, loads_at
from radialflow.papers.zhang import experiments as zhang_experiments
from radialflow.papers.zhang import theorems as zhang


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


def too_wide(network, centre, *, radii, facets):
    return PolyhedralRestriction(network, centre, radii=1.5 * radii, facets=facets)


class ShiftedCuts(zhang_experiments.ConvexRestriction):
    @property
    def cuts(self):
        return {key: (normal, level - 0.5) for key, (normal, level) in super().cuts.items()}


@pytest.mark.parametrize(
    ("paper", "label", "module", "name", "fault"),
    [
        (christianen, "Theorem 3.1", christianen, "TENTH", Rational(1, 100)),
        (christianen, "Theorem 3.1, with a square", christianen, "distances", lambda *_: [1]),
        (christianen, "Theorem 3.1, repaired", christianen, "PolyhedralRestriction", too_wide),
        (christianen, "Remark 3", christianen, "blocks", lambda r, x: [[-r, 0, 0, 0]] * 4),
        (christianen, "Table I", christianen_examples, "Z", Rational(701, 1000) + I / 10),
        (zhang, "Theorem 1", zhang, "_versine", lambda z: z**3),
        (zhang, "Theorem 2, for one constraint", zhang_experiments, "ConvexRestriction", ShiftedCuts),
        (zhang, "Table I", zhang_experiments, "ConvexRestriction", ShiftedCuts),
    ],
)
def test_a_check_fails_when_its_subject_is_changed(paper, label, module, name, fault, monkeypatch):
    (claim,) = (claim for claim in paper.PAPER.claims if claim.label == label)
    monkeypatch.setattr(module, name, fault)
    monkeypatch.setattr("radialflow.algebra.theorems.counterexamples.MAX_SHRINKS", 0)
    assert claim.check().verdict == "not reproduced"


def test_the_printed_matrices_give_the_set_of_the_numeric_layer():
    network = Network.from_lines([(0, 1, 0.02, 0.01), (1, 2, 0.01, 0.03)])
    centre, delta = [Rational(99, 100) - I / 200, Rational(98, 100) - I / 50], Rational(1, 20)
    before = loads_at(network, centre)
    assert min(map(float, distances(network, before, centre, delta))) < 1e-9
    region = PrintedRestriction(network, flow(loaded(network, before)), delta=0.05)
    answers = []
    for step in [unit * Rational(k, 4) for unit in (1, -1, I, -I, 1 - I) for k in (1, 2, 3, 4)]:
        loads = [before[0], before[1] + step]
        answers.append(in_p(network, loads, centre, delta))
        assert answers[-1] == region.contains({2: -complex(loads[1])})
    assert set(answers) == {True, False}
