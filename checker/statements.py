"""Section 11: the text of a theorem, in the form in which radialflow prints it, and what it claims."""

import ast
import re
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any

from .identities import Polynomial, lifted
from .quantities import (
    ONE,
    SUMS,
    ZERO,
    Atoms,
    Condition,
    joined,
    name_of,
    opposite,
    parts,
    quantities,
    value_of,
)
from .reading import Invalid, limit, require

NAME = "[A-Za-z][A-Za-z0-9_]*"
RESERVED = "r x z p q s P Q S ell u V I u0 V0 tap top True False re im conj abs sqrt max min implies parent"
RESERVED += " total at shared children below above feeders"
LINEAR = ["S == s + children(S + z*ell)", "parent(u) == tap**2*(u + 2*(r*P + x*Q) + abs(z)**2*ell)"]
FLOWS = [*LINEAR, "u > 0", "parent(u) > 0", "ell >= 0", "not top or parent(u) == u0"]
PHASORS = ["u == abs(V)**2", "ell == abs(I)**2", "S == V*conj(I)", "parent(V) == tap*(V + z*I)"]
LAWS = {
    "relaxed": [*FLOWS, "u*ell >= abs(S)**2"],
    "solution": [*FLOWS, "u*ell == abs(S)**2", *PHASORS, "not top or parent(V) == V0"],
    "tangent": [*LINEAR, "not top or parent(u) == 0", "at.u*ell + at.ell*u == 2*(at.P*P + at.Q*Q)"],
}
Pair = tuple[Polynomial, Polynomial]  # a complex quantity


def _times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _real(a: Pair) -> Polynomial:
    require(not a[1], "a complex quantity stands where a real one must")
    return a[0]


def _parsed(text: str) -> tuple[ast.expr, str]:
    limit(len(text), 8000, "characters in a line of a theorem")
    require(
        re.fullmatch(r"[-+*/<>=!(),. A-Za-z0-9_]+", text),
        "a line has a character that is not in the language",
    )
    try:
        return ast.parse(text, mode="eval").body, text
    except SyntaxError:
        raise Invalid("a line is not in the language") from None


class Claim:
    """For all values that meet `laws[""]`, some `bound["exists"]` meet their laws, and meet the `conclusions`
    with all `bound["every"]` that meet theirs."""

    def __init__(self, text: str, atoms: Atoms) -> None:
        self.atoms, self.work, self.lets = atoms, 0, dict[str, Any]()
        self.laws: dict[str, list[Condition]] = {"": [], "exists": [], "every": []}
        self.bound: dict[str, set[str]] = {"": set(), "exists": set(), "every": set()}
        self.taken, self.points, self.buses = set(RESERVED.split()), dict[str, dict](), list[Pair]()
        (r, _), (x, _), (p, _), (q, _) = data = [self.variable(name) for name in "rxpq"]
        self.names: dict[str, Any] = dict(zip("rxpq", data, strict=True)) | {
            "z": (r, x),
            "s": (p, q),
            "top": atoms.top,
        }
        self.names |= {name: self.variable(name, "constant") for name in ("u0", "V0")}
        self.laws[""] += map(self.condition, ["V0 > 0", "u0 > 0", "u0 == V0**2"])
        require(all(line.isprintable() for line in text.split("\n  ")), "a line hides another")
        title, *self.lines = (line for line in text.split("\n  ") if not line.startswith('"'))
        ranks = [{"exists": 1, "every": 2, "show": 3}.get(line.partition(" ")[0], 0) for line in self.lines]
        require(ranks == sorted(ranks), "the lines are out of order")
        require(re.fullmatch("theorem [A-Za-z0-9_-]+", title), "a theorem has no name")
        if "taps" in self.lines:
            self.names["tap"] = self.variable("tap")
            self.laws[""].append(self.condition("tap > 0"))
        said: dict[str, list[str]] = {"assume": [], "show": [], "taps": [], "without": []}
        for line in self.lines:
            word, _, rest = line.partition(" ")
            said[word].append(rest) if word in said else self.declare(line)
        require(
            not any(said["taps"]) and said["without"] == ["solution"] * (not self.points),
            "a line is malformed",
        )
        require(self.bound["exists"] or (said["show"] and not self.bound["every"]), "there is no conclusion")
        hypotheses = [*map(self.condition, said["assume"])]
        self.conclusions = [*map(self.condition, said["show"])]
        self.laws[""] += hypotheses
        found = atoms.variables(quantities(self.laws[""])) & (self.bound["exists"] | self.bound["every"])
        require(not found, "a hypothesis speaks of a point that is not given")

    def variable(self, name: str, kind: str = "number") -> Pair:
        if kind == "complex":
            return self.atoms.made("number", f"re({name})"), self.atoms.made("number", f"im({name})")
        return self.atoms.made(kind, name), ZERO

    def declare(self, line: str) -> None:
        let = re.fullmatch(rf"let ({NAME})(?:\(({NAME}(?:, {NAME})*)\))? = (.*?)(?: from (.*))?", line)
        scalar = re.fullmatch(f"(constant|number|complex|bus) ({NAME})", line)
        point = re.fullmatch(
            f"(?:(exists|every) )?(solution|relaxed)(?: ({NAME})(?: with (p|q|p, q))?)?", line
        )
        tangent = re.fullmatch(f"tangent ({NAME})(?: of ({NAME}))?", line)
        name = (
            (let and let[1])
            or (scalar and scalar[2])
            or (point and point[3])
            or (tangent and tangent[1])
            or ""
        )
        require(
            (let or scalar or point or tangent) and name not in self.taken,
            "a line is malformed, or its name taken",
        )
        self.taken.add(name)
        if let:
            parameters = let[2].split(", ") if let[2] else []
            require(
                not {*parameters} & {*RESERVED.split()} and not (parameters and let[4]), "a let is malformed"
            )
            self.lets[name] = parameters, _parsed(let[3]), let[4] and _parsed(let[4])
        elif scalar:
            self.names[name] = self.variable(name, scalar[1].replace("bus", "number"))
            self.buses += [self.names[name]] * (scalar[1] == "bus")
            for law in ["k >= 0", "k**2 == k", "total(k) == 1"] * (scalar[1] == "bus"):
                self.laws[""].append(self.condition(law, {"k": self.names[name]}))
        elif point:
            self.point(point[1] or "", point[2], name, re.findall("[pq]", point[4] or ""), {})
        elif tangent:
            self.point(
                "",
                "tangent",
                name,
                ["p", "q"],
                {f"at.{k}": v for k, v in self.points[tangent[2] or ""].items()},
            )

    def point(self, quantifier: str, kind: str, name: str, loads: list[str], more: dict[str, Pair]) -> None:
        prefix = f"{name}." if name else ""
        own = {key: self.variable(prefix + key) for key in (*loads, "P", "Q", "ell", "u")}
        own |= {key: self.variable(prefix + key, "complex") for key in "VI" if kind == "solution"}
        self.bound[quantifier] |= {name_of(f) for value in own.values() for f in value if f}
        own = {key: self.variable(key) for key in "pq"} | own
        own = self.points[name] = own | {"s": (own["p"][0], own["q"][0]), "S": (own["P"][0], own["Q"][0])}
        self.names |= {prefix + key: value for key, value in own.items()}
        local = own | more | {"tap": self.names.get("tap", (ONE, ZERO))}
        self.laws[quantifier] += [self.condition(law, local) for law in LAWS[kind]]

    def condition(self, text: str, local: dict[str, Any] | None = None) -> Condition:
        found = self.meaning(*_parsed(text), local or {})
        require(type(found[0]) is str, "a quantity stands where a condition must")
        return joined("and", *parts("and", found))

    def meaning(self, node: ast.expr, text: str, local: dict[str, Any]) -> Any:
        """A pair of quantities, or a condition, whose first item is a word or a sign."""

        def of(part: ast.expr, kind: type = Polynomial) -> Any:
            found = self.meaning(part, text, local)
            require(type(found[0]) is kind, "a condition and a quantity are mixed up")
            self.work += len(found[0]) + len(found[1])
            return found

        self.work += 1
        limit(self.work, 1_000_000, "terms in a theorem")
        match node:
            case ast.Constant(value=bool()):
                return joined("and" if node.value else "or")
            case ast.Constant():
                written = text[node.col_offset : node.end_col_offset]
                require(re.fullmatch(r"[0-9.]+(e[-+]?[0-9]{1,2})?j?", written), "a number is malformed")
                size = lifted(Fraction(written.removesuffix("j")))
                return (ZERO, size) if written.endswith("j") else (size, ZERO)
            case ast.Name() | ast.Attribute():
                name = ast.unparse(node)
                return local[name] if name in local else self.named(name)
            case ast.BoolOp():
                return joined(
                    "and" if isinstance(node.op, ast.And) else "or", *(of(v, str) for v in node.values)
                )
            case ast.UnaryOp(op=ast.Not()):
                return opposite(of(node.operand, str))
            case ast.UnaryOp(op=ast.USub()):
                return tuple(f * -1 for f in of(node.operand))
            case ast.Compare():
                sides = zip(pairwise(map(of, [node.left, *node.comparators])), node.ops, strict=True)
                return joined("and", *(self.compared(a, type(sign), b) for (a, b), sign in sides))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                sign = 1 if isinstance(node.op, ast.Add) else -1
                return tuple(f + g * sign for f, g in zip(of(node.left), of(node.right), strict=True))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return _times(
                    of(node.left),
                    of(node.right) if isinstance(node.op, ast.Mult) else self.inverse(of(node.right)),
                )
            case ast.BinOp(op=ast.Pow(), left=left):
                n = value_of(_real(of(node.right)))
                require(
                    n is not None and n.denominator == 1 and abs(n) <= 60,
                    "an exponent is no small whole number",
                )
                times = int(n or 0)
                if times % 2 == 0 and isinstance(left, ast.Call) and ast.unparse(left.func) == "abs":
                    [(f, g)], times = map(of, left.args), times // 2
                    base = f * f + g * g, ZERO
                else:
                    base = of(left)
                power = reduce(_times, [base] * abs(times), (ONE, ZERO))
                return self.inverse(power) if times < 0 else power
            case ast.Call(func=ast.Name(id="implies"), args=[first, second], keywords=[]):
                return joined("or", opposite(of(first, str)), of(second, str))
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in self.lets:
                parameters, body, _ = self.lets[name]
                arguments = [self.meaning(part, text, local) for part in node.args]
                require(parameters, "a let without parameters is called")
                return self.meaning(body[0], body[1], dict(zip(parameters, arguments, strict=True)))
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self.called(name, *map(of, node.args))
        raise Invalid("a line is not in the language")

    def compared(self, a: Pair, sign: Any, b: Pair) -> Condition:
        if sign in (ast.Eq, ast.NotEq):
            equal = joined("and", *(("==", a[k] - b[k]) for k in range(2 if a[1] or b[1] else 1)))
            return equal if sign is ast.Eq else opposite(equal)
        word, factor = {ast.Gt: (">", 1), ast.GtE: (">=", 1), ast.Lt: (">", -1), ast.LtE: (">=", -1)}[sign]
        return word, (_real(a) - _real(b)) * factor

    def inverse(self, a: Pair) -> Pair:
        if not a[1]:
            return self.atoms.made("inverse", a[0]), ZERO
        return _times((a[0], a[1] * -1), (self.atoms.made("inverse", a[0] * a[0] + a[1] * a[1]), ZERO))

    def called(self, name: str, *values: Pair) -> Pair:
        made = self.atoms.made
        if name in ("max", "min") and len(values) > 1:
            sign = 1 if name == "max" else -1
            return reduce(lambda f, g: made("max", f, g), (_real(v) * sign for v in values)) * sign, ZERO
        if name in ("at", "shared"):
            k, a = values
            require(k in self.buses, "a quantity stands where a bus must")
            return (
                self.called("total", _times(k, a))
                if name == "at"
                else self.called("above", _times(self.called("below", k), a))
            )
        [(f, g)] = values
        if name in ("parent", *SUMS):
            return made(name, f), made(name, g)
        if name == "total":
            return self.called("feeders", self.called("below", (f, g)))
        if name in ("abs", "sqrt"):
            return made("norm", f, g) if name == "abs" else made("root", _real((f, g))), ZERO
        return {"re": (f, ZERO), "im": (g, ZERO), "conj": (f, g * -1)}[name]

    def reached(self, name: str) -> set[str]:
        found, waiting = set[str](), [name]
        while waiting:
            nodes = (n for part in self.lets[waiting.pop()][1:] if part for n in ast.walk(part[0]))
            waiting += (new := {n.id for n in nodes if isinstance(n, ast.Name)} & self.lets.keys() - found)
            found |= new
        return found

    def named(self, name: str) -> Any:
        """A let that is recursive, or has a `from`, is a variable whose equation is a hypothesis."""
        if name in self.names:
            return self.names[name]
        parameters, body, start = self.lets[name]
        require(not parameters, "a let with parameters is not called")
        if not start and name not in self.reached(name):
            self.names[name] = self.meaning(body[0], body[1], {})
            return self.names[name]
        cycle = {name} | {k for k in self.reached(name) if name in self.reached(k)}
        require(not any(self.lets[k][0] for k in cycle), "a let with parameters is recursive")
        kinds, before = dict.fromkeys(cycle, "number"), None
        while kinds != before:
            self.names |= {k: self.variable(k, kind) for k, kind in kinds.items()}
            values = {
                k: [part and self.meaning(part[0], part[1], {}) for part in self.lets[k][1:]] for k in cycle
            }
            before, kinds = kinds, kinds | {k: "complex" for k in cycle if any(v and v[1] for v in values[k])}
        equations = [
            (w, f[j], s and s[j]) for k, (f, s) in values.items() for j, w in enumerate(self.names[k]) if w
        ]
        self.laws[""] += self.atoms.defining(equations)
        return self.names[name]
