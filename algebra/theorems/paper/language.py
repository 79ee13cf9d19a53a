"""The language of theorems in a mathematician's notation, and a statement in words."""

import re
from collections.abc import Iterable, Sequence

import sympy

from radialflow.algebra.printing.notation import name, text, width
from radialflow.algebra.printing.paper import INLINE, PaperPage
from radialflow.algebra.theorems.language.expressions import Expression
from radialflow.algebra.theorems.language.statements import Declaration, Statement

_BINDING = {"or": 1, "and": 2, "not": 3, "compare": 4, "+": 5, "-": 5, "*": 6, "/": 6, "minus": 5, "**": 8}
_SIGNS = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge"}
_CALLS = {"abs": "|{}|", "conj": r"\overline{{{}}}", "sqrt": r"\sqrt{{{}}}"}
OPERATORS = {"re": r"\operatorname{Re}", "im": r"\operatorname{Im}", "max": r"\max", "min": r"\min"}
_SUMS = {
    "below": ("b", "the bus and all buses below it"),
    "above": ("a", "the bus and all buses above it but the slack"),
    "children": ("c", "the children of the bus"),
    "total": ("t", "all buses but the slack"),
    "feeders": ("f", "the buses that the slack feeds"),
}
OPERATORS |= {word: rf"\Sigma_{{\mathrm{{{letter}}}}}" for word, (letter, _) in _SUMS.items()}
OPERATORS |= {"parent": r"\pi"}
_OF_TWO_BUSES = {
    "at": "the value of $w$ at the bus $k$",
    "shared": "the sum of $w$ over the path that the bus shares with the bus $k$",
}
_MEANINGS = {
    "r x z": "its line to its parent has the impedance $z = r + ix$",
    "p q s": "it consumes $s = p + iq$",
    "P Q S": "it draws $S = P + iQ$ from its line",
    "ell I": r"its line carries the current $I$, with $\ell = |I|^2$",
    "u V": "its voltage is $V$, with $u = |V|^2$",
    "u0 V0": "the slack has the voltage $V_0$, with $u_0 = |V_0|^2$",
    "tap": r"its line has the ratio $\mathit{tap}$",
    "top": r"$\mathrm{top}$ says that the slack feeds it",
}


def letter(word: str) -> str:
    """A name of the language. That of a point, as in a.u, becomes a subscript."""
    point, _, own = word.rpartition(".")
    if word in ("top", "True", "False"):
        return rf"\mathrm{{{word.lower()}}}"
    own = own.replace("__distance", "_distance")
    if own.endswith("__other"):  # the second point in the premise of a fixed point theorem
        return f"{{{letter(word.removesuffix('__other'))}}}'"
    shown = r"\ell" if own == "ell" else name(sympy.Symbol(own))
    shown = rf"\mathit{{{shown}}}" if shown.isalpha() and len(shown) > 1 else shown
    return (f"{{{shown}}}" if "_" in shown else shown) + f"_{{{letter(point)}}}" if point else shown


def formula(e: Expression, least: int = 0) -> str:
    r"""The expression, in brackets if it binds less than `least`.

    >>> from radialflow.algebra.theorems.language.expressions import read_expression
    >>> print(formula(read_expression("a.u <= u0 - 2*abs(z)**2")))
    u_{a} \le u_{0} - 2\,|z|^{2}
    """
    binding, parts = _BINDING.get(e.operator, 9), e.operands
    if binding < least:
        return rf"\bigl({formula(e)}\bigr)"
    match e.operator:
        case "number":
            shown = re.sub(r"e\+?(-?\d+)", r" \\cdot 10^{\1}", e.text.removesuffix("j"))
            if e.text.endswith("j"):
                shown = "i" if shown == "1" else f"{shown}i"
            return rf"\bigl({shown}\bigr)" if least > 6 and not re.fullmatch(r"[\d.]+|i", shown) else shown
        case "name":
            return letter(e.text)
        case "call" if e.text in _CALLS and len(parts) == 1:
            return _CALLS[e.text].format(formula(parts[0]))
        case "call" if e.text == "implies" and len(parts) == 2:
            return rf"\bigl({formula(parts[0], 3)}\ \Rightarrow\ {formula(parts[1], 3)}\bigr)"
        case "call":
            point, _, own = e.text.rpartition(".")
            head = OPERATORS.get(own) or letter(own)
            head = f"{{{head}}}_{{{letter(point)}}}" if point else head
            return f"{head}({', '.join(map(formula, parts))})"
        case "list":
            return f"[{', '.join(map(formula, parts))}]"
        case "for":
            return rf"{formula(parts[0])}\ \text{{for}}\ {text(e.text)} \in {formula(parts[1])}"
        case "and" | "or":
            return rf"\ \text{{ {e.operator} }}\ ".join(formula(part, 3) for part in parts)
        case "not":
            return rf"\text{{not }}{formula(parts[0], 9)}"
        case "minus":
            return f"-{formula(parts[0], 6)}"
        case "compare":
            first, *rest = (formula(part, 5) for part in parts)
            return first + "".join(
                f" {_SIGNS.get(s, s)} {t}" for s, t in zip(e.text.split(), rest, strict=True)
            )
        case "**":
            return f"{formula(parts[0], 9)}^{{{formula(parts[1])}}}"
        case "*":
            left, right = formula(parts[0], 6 + (parts[0].operator == "/")), formula(parts[1], 6)
            return left + (r" \cdot " if right[0] in "0123456789." else r"\,") + right
        case "/":
            return f"{formula(parts[0], 6)}/{formula(parts[1], 7)}"
    if e.operator in "+-":
        return f"{formula(parts[0], 5)} {e.operator} {formula(parts[1], 6)}"
    return text(e.text)


def listed(items: Sequence[str]) -> str:
    """With commas, and "and" before the last."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def mention(page: PaperPage, before: str, formulas: Sequence[str], end: str = ".") -> None:
    """Words and some formulas, which stay in the line if they are short."""
    if all(width(f) <= INLINE for f in formulas):
        page.say(f"{before} {listed([f'${f}$' for f in formulas])}{end}".lstrip())
        return
    page.say(before)
    for k, f in enumerate(formulas, 1):
        page.display(f + ("," if k < len(formulas) else end))


def write_notation(page: PaperPage, words: Iterable[str]) -> None:
    """Define those letters and sums of a generic bus that are among the words."""
    used = set(words)
    if meanings := [meaning for keys, meaning in _MEANINGS.items() if used.intersection(keys.split())]:
        page.say(f"Each bus of a tree but the slack has this notation: {'; '.join(meanings)}.")
    sums = [f"${OPERATORS[word]}(w)$ over {where}" for word, (_, where) in _SUMS.items() if word in used]
    page.say(f"A quantity $w$ has the sum {listed(sums)}." if sums else "")
    page.say(r"The value of $w$ at the parent is $\pi(w)$." if "parent" in used else "")
    for word, meaning in _OF_TWO_BUSES.items():
        page.say(rf"Also, $\mathit{{{word}}}(k, w)$ is {meaning}." if word in used else "")


def write_statement(page: PaperPage, statement: Statement) -> None:
    """Its points, definitions, hypotheses and claims."""
    first = [_declared(d) for d in statement.declarations if not d.quantifier]
    tree = "Take any tree" + (", whose lines may have taps" if statement.taps else " without taps")
    page.say(tree + (f", and {listed(first)}." if first else "."))
    if lets := statement.without_hints().lets:
        definitions = [
            letter(let.name)
            + (f"({', '.join(map(letter, let.parameters))})" if let.parameters else "")
            + f" = {formula(let.value)}"
            + (rf",\ \text{{with }} {formula(let.start)} \text{{ at the slack}}" if let.start else "")
            for let in lets
        ]
        mention(page, "Put", definitions)
    if statement.assumptions:
        mention(page, "Suppose that, at every bus but the slack,", _conjuncts(statement.assumptions))
    later = [
        f"there is {_declared(d)} such that"
        if d.quantifier == "exists"
        else f"whenever there is {_declared(d)},"
        for d in statement.declarations
        if d.quantifier
    ]
    page.say(" ".join(["Then", *later, "at every bus but the slack"]))
    write_claims(page, _conjuncts(statement.claims))


def write_claims(page: PaperPage, claims: Sequence[str]) -> None:
    """Each as a numbered display."""
    for k, claim in enumerate(claims or [text("true")], 1):
        page.display(claim + ("," if k < len(claims) else "."), numbered=True)


def _conjuncts(conditions: Iterable[Expression]) -> list[str]:
    return [formula(part) for c in conditions for part in (c.operands if c.operator == "and" else [c])]


def _declared(d: Declaration) -> str:
    own = f" ${letter(d.name)}$" if d.name else ""
    loads = listed([f"${letter(f'{d.name}.{load}')}$" for load in d.loads])
    loads = f" with its own {loads}" if loads else ""
    return {
        "solution": f"a power flow solution{own}{loads}",
        "relaxed": rf"a relaxed point{own}{loads} (which has $u\ell \ge P^2 + Q^2$ in place of equality)",
        "tangent": f"the derivative{own} of the solution{f' ${letter(d.of)}$' if d.of else ''} along a change"
        " of its loads",
        "constant": f"a real constant{own}",
        "number": f"a real number{own} at each bus",
        "complex": f"a complex number{own} at each bus",
        "bus": f"a bus{own} (as a number,{own} is 1 at that bus and 0 elsewhere)",
    }[d.kind]
