"""A claim and its proof, as plain data. `kernel` says when each step is allowed.

A condition that is assumed, known or concluded holds at every bus but the slack.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from radialflow.algebra.theorems.rules.conditions import Condition, Relation
from radialflow.algebra.theorems.rules.quantities import Atom, Quantity

Images = tuple[tuple[Atom, Quantity], ...]  # variables, and what takes the place of each


class Sequent(NamedTuple):
    """What a statement claims of every tree. `text` is that statement.

    For all values of the variables that meet the `hypotheses`, some values of the variables `sought` meet
    `required`, and meet the `conclusions` with all values of the variables `rivals` that meet `granted`.
    """

    text: str
    hypotheses: tuple[Condition, ...]
    conclusions: tuple[Condition, ...]
    sought: tuple[Atom, ...] = ()
    required: tuple[Condition, ...] = ()
    rivals: tuple[Atom, ...] = ()
    granted: tuple[Condition, ...] = ()


class Addend(NamedTuple):
    """weight · square² · the product of the quantities of some known relations."""

    weight: Fraction
    square: Quantity
    factors: tuple[Relation, ...]


class ZeroSum(NamedTuple):
    """Addends and multiples of known equations that add up to zero identically, although they cannot."""

    addends: tuple[Addend, ...]
    multiples: tuple[tuple[Quantity, Relation], ...] = ()


class Cases(NamedTuple):
    """A contradiction in each of the `alternatives` of a known condition."""

    condition: Condition
    cases: tuple[Contradiction, ...]


Contradiction = ZeroSum | Cases


class Deduce(NamedTuple):
    """Claims in order, each with what its opposite contradicts.

    With the `direction` "upward" or "downward", they are proved together by induction.
    """

    direction: str | None
    claims: tuple[tuple[Condition, Contradiction], ...]


class Unfold(NamedTuple):
    """The `laws` of an atom become known."""

    atom: Atom


class Carry(NamedTuple):
    """A known condition is read at the "parent", or summed over the "children" or the "feeders"."""

    to: str
    condition: Condition


class Equation(NamedTuple):
    """variable = value at every bus but the slack. There it is `start`, if that is given."""

    variable: Atom
    value: Quantity
    start: Quantity | None = None


class Define(NamedTuple):
    """New numbers, which may be recursive upward or downward."""

    equations: tuple[Equation, ...]


class Apply(NamedTuple):
    """A proved theorem is used. `names` are new numbers for those whose existence it claims."""

    theorem: Sequent
    images: Images
    names: tuple[Atom, ...] = ()


class Specialise(NamedTuple):
    """What the new number `name` was introduced with, for all values of some variables, is used for these."""

    name: Atom
    images: Images


class FixedPoint(NamedTuple):
    """New numbers `names` that equal their `values`, which may depend on them in any way.

    `lemma` is "least" or "fixed", and `steps` prove its premise about the new variables `others`.
    """

    lemma: str
    names: tuple[Atom, ...]
    values: tuple[Quantity, ...]
    bound: Quantity
    others: tuple[Atom, ...]
    steps: tuple[Inference, ...] = ()


Inference = Deduce | Unfold | Carry | Define | Apply | Specialise | FixedPoint


class Deduction(NamedTuple):
    """`steps` lead to a `witness` that meets what is required, and `later` ones to the conclusions."""

    sequent: Sequent
    steps: tuple[Inference, ...]
    witness: Images = ()
    later: tuple[Inference, ...] = ()
