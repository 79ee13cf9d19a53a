"""`to_latex`: any result as text for a paper."""

from typing import Any

import sympy

from radialflow.algebra.printing.paper import COLUMN, PaperPage
from radialflow.algebra.printing.typesetting import Typeset, has_formulas, write_on
from radialflow.algebra.theorems.paper.results import write_result
from radialflow.algebra.theorems.proving import VerdictListing
from radialflow.algebra.theorems.writing import Written
from radialflow.network.errors import InputError
from radialflow.network.report import Report, View, view_of
from radialflow.network.table import Tabular, table_of


def to_latex(result: Any, document: bool = False, columns: int = 1) -> str:
    r"""LaTeX for a result or a sympy expression, or for a list of these in order.

    A proved claim becomes a theorem with its proof, formulas become numbered equations, and a table becomes
    a `tabular`. The text needs the packages amsmath, amsthm, booktabs and graphicx. With `document`, it is a
    whole file for pdflatex. Formulas and tables fit the article class in that many `columns`, 1 or 2.

    >>> from radialflow import Network, eliminate, flow
    >>> line = Network.from_lines([(1, 2, "0.1", "0.2")], {2: ("0.5", "0.1")})
    >>> r"\begin{tabular}" in to_latex(flow(line))
    True
    >>> print(to_latex(eliminate(line, 2), document=True, columns=2).splitlines()[0])
    \documentclass[twocolumn]{article}
    """
    if type(columns) is not int or columns not in COLUMN:
        raise InputError(f"columns must be 1 or 2, not {columns!r}")
    page = PaperPage(columns)
    _write(page, result)
    return page.source(document)


def _write(page: PaperPage, result: Any) -> None:
    if isinstance(result, VerdictListing):
        _write(page, result.verdicts)
    elif isinstance(result, Written):
        write_result(page, result)
    elif isinstance(result, Typeset) and (not isinstance(result, Report) or has_formulas(result)):
        write_on(page, result)
    elif isinstance(result, Report | Tabular):
        view = view_of(result) if isinstance(result, Report) else View([])
        if isinstance(result, Tabular) and not view.rows:
            table = view_of(table_of(result))
            view = view._replace(header=table.header, rows=table.rows)
        page.view(view)
    elif isinstance(result, list | tuple):
        for part in result:
            _write(page, part)
    else:
        if not isinstance(result, sympy.Expr | sympy.Rel):
            raise InputError(f"to_latex takes a result or a list of results, not {type(result).__name__}")
        page.equation(None, result)
    page.end_result()
