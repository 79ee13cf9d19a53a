"""The value of a printed statement on one tree, from Python's syntax tree and without radialflow."""

import ast
import operator
import re

import numpy as np
from scipy.optimize import fsolve

OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
OPERATORS[ast.Pow] = operator.pow


class Oracle:
    """`values[name][k]` is a quantity at bus k, and bus 0 is the slack. `number` reads a literal."""

    def __init__(self, parents, values, number=complex, tolerance=1e-7):
        self.parents, self.values, self.number, self.tolerance = parents, values, number, tolerance
        self.buses, self.lets, self.memory = range(1, len(parents)), {}, {}

    def let(self, line):
        name, parameters, body, start = re.fullmatch(
            r"let (\w+)(?:\((.*?)\))? = (.*?)(?: from (.*))?", line
        ).groups()
        self.lets[name] = (parameters or "").split(", "), body, start

    def path(self, k):
        return [k, *self.path(self.parents[k])] if k else []

    def __call__(self, text, k, local=None):
        return self.at(ast.parse(text, mode="eval").body, k, text, local or {})

    def holds(self, text):
        self.memory.clear()
        return all(self(text, k) for k in self.buses)

    def at(self, node, k, text, local):
        def of(part, j=k):
            return self.at(part, j, text, local)

        match node:
            case ast.Constant():
                return (
                    node.value
                    if isinstance(node.value, bool)
                    else self.number(text[node.col_offset : node.end_col_offset])
                )
            case ast.Name() | ast.Attribute():
                return self.named(ast.unparse(node), k, local)
            case ast.BinOp():
                return OPERATORS[type(node.op)](of(node.left), of(node.right))
            case ast.UnaryOp():
                return not of(node.operand) if isinstance(node.op, ast.Not) else -of(node.operand)
            case ast.BoolOp():
                return (all if isinstance(node.op, ast.And) else any)(map(of, node.values))
            case ast.Compare():
                sides = [of(side) for side in (node.left, *node.comparators)]
                return all(map(self.compared, sides, node.ops, sides[1:]))
        name, first = node.func.id, node.args[0]
        if name in self.lets:
            parameters, body, _ = self.lets[name]
            return self(
                body, k, {p: lambda j, a=a: of(a, j) for p, a in zip(parameters, node.args, strict=True)}
            )
        if name in ("at", "shared"):
            [marked] = [j for j in self.buses if of(first, j)]
            over = [marked] if name == "at" else set(self.path(k)) & set(self.path(marked))
            return sum(of(node.args[1], j) for j in over)
        sums = {
            "below": lambda j: k in self.path(j),
            "above": lambda j: j in self.path(k),
            "children": lambda j: self.parents[j] == k,
            "feeders": lambda j: self.parents[j] == 0,
            "total": lambda j: True,
        }
        if name in sums:
            return sum((of(first, j) for j in self.buses if sums[name](j)), self.number("0"))
        if name == "parent":
            return of(first, self.parents[k])
        if name == "implies":
            return not of(first) or of(node.args[1])
        if name in ("max", "min"):
            return {"max": max, "min": min}[name](map(of, node.args), key=lambda a: complex(a).real)
        a = of(first)
        both = {
            "re": (a + a.conjugate()) / 2,
            "im": (a - a.conjugate()) / self.number("2j"),
            "conj": a.conjugate(),
        }
        return both[name] if name in both else abs(a) if name == "abs" else a**0.5

    def named(self, name, k, local):
        if name in local:
            return local[name](k)
        if name in self.values:
            return self.values[name][k]
        if name == "top":
            return self.parents[k] == 0
        if name in self.lets:
            if (name, k) not in self.memory:
                _, body, start = self.lets[name]
                self.memory[name, k] = self(start if start and not k else body, k)
            return self.memory[name, k]
        point, dot, last = name.rpartition(".")
        if last in "pq":
            return self.values[last][k]
        first, second = {"z": "rx", "s": "pq", "S": "PQ"}[last]
        return self.named(point + dot + first, k, {}) + self.number("1j") * self.named(
            point + dot + second, k, {}
        )

    def compared(self, a, sign, b):
        a, b = (a, b) if isinstance(sign, ast.Gt | ast.GtE) else (b, a)
        gap, slack = (
            complex((a - b).expand() if hasattr(a - b, "expand") else a - b),
            self.tolerance * (1 + abs(complex(a))),
        )
        if isinstance(sign, ast.Eq | ast.NotEq):
            return (abs(gap) <= slack) == isinstance(sign, ast.Eq)
        return gap.real > 0 if isinstance(sign, ast.Gt | ast.Lt) else gap.real >= -slack

    def linear(self, prefix, ell, u0=None):
        """S and u from the squared currents, by the linear branch flow equations."""
        n, tap = len(self.parents), self.values.get("tap", np.ones(len(self.parents)))
        z, S = (
            np.array([self.named(name, k, {}) for k in range(n)], complex) for name in ("z", prefix + "s")
        )
        for k in reversed(self.buses):
            S[self.parents[k]] += S[k] + z[k] * ell[k]
        u = np.full(n, self.values["u0"][0] if u0 is None else u0, float)
        for k in self.buses:
            u[k] = (
                u[self.parents[k]] / tap[k] ** 2
                - 2 * (z[k].conjugate() * S[k]).real
                - abs(z[k]) ** 2 * ell[k]
            )
        return z, S, u, tap

    def set_currents(self, prefix, ell):
        """Whether they give a relaxed point. The phasors mean something only if it is tight."""
        z, S, u, tap = self.linear(prefix, ell)
        V = np.full(len(u), self.values["V0"][0], complex)
        for k in self.buses:
            V[k] = V[self.parents[k]] / tap[k] / (1 + z[k] * S[k].conjugate() / u[k])
        found = {"P": S.real, "Q": S.imag, "u": u, "ell": ell, "V": V, "I": (S / V).conjugate()}
        self.values |= {prefix + key: value for key, value in found.items()}
        return u.min() > 1e-4 and (u * ell - abs(S) ** 2)[1:].min() > -1e-10

    def solution(self, prefix, start):
        """The squared currents of the solution that Newton's method finds from these, or None."""

        def residual(ell):
            _, S, u, _ = self.linear(prefix, np.r_[0, ell])
            return u[1:] * ell - abs(S[1:]) ** 2

        ell = fsolve(residual, start, xtol=1e-14, full_output=True)[0]
        return np.r_[0, ell] if abs(residual(ell)).max() < 1e-12 else None
