"""The power flow equations, written in the language itself. They are the hypotheses that a point brings."""

from functools import cache

from radialflow.algebra.theorems.language.expressions import Expression, read_expression

SLACK = ("V0 > 0", "u0 > 0", "u0 == V0**2")
# Without the line `taps`, tap is 1. A tap is at the parent's end of its line.
_BRANCH_FLOW = (
    "u > 0",
    "parent(u) > 0",
    "ell >= 0",
    "S == s + children(S + z*ell)",
    "parent(u) == tap**2*(u + 2*(r*P + x*Q) + abs(z)**2*ell)",
    "not top or parent(u) == u0",
)
LAWS = {
    "relaxed": (*_BRANCH_FLOW, "u*ell >= abs(S)**2"),
    "solution": (
        *_BRANCH_FLOW,
        "u*ell == abs(S)**2",
        "u == abs(V)**2",
        "ell == abs(I)**2",
        "S == V*conj(I)",
        "parent(V) == tap*(V + z*I)",
        "not top or parent(V) == V0",
    ),
    # The derivative of the branch flow equations at the solution `at`, when its loads change by p + iq.
    "tangent": (
        "S == s + children(S + z*ell)",
        "parent(u) == tap**2*(u + 2*(r*P + x*Q) + abs(z)**2*ell)",
        "not top or parent(u) == 0",
        "at.u*ell + at.ell*u == 2*(at.P*P + at.Q*Q)",
    ),
}


@cache
def law(text: str) -> Expression:
    """One of the above."""
    return read_expression(text)
