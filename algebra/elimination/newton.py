"""Newton's method on `Quadrics`, by elimination along the tree, in floats or in balls.

The unknowns are two for each joint: first its u, or its reactive injection at a pv bus, and then its ℓ.
P and Q follow from them linearly. The equations are the joint's voltage drop and u·ℓ = P² + Q².
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from radialflow.algebra.elimination.quadrics import Joint

State = tuple[Any, Any, Any, Any]


def states(joints: Sequence[Joint], unknowns: Any) -> list[State]:
    """(u, P, Q, ℓ) at each joint."""
    p, q, found = [joint.p for joint in joints], [joint.q for joint in joints], []
    for j, joint in enumerate(joints):
        u, current = unknowns[2 * j], unknowns[2 * j + 1]
        if joint.fixed is not None:
            u, q[j] = joint.fixed, q[j] - u
        state = u, p[j], q[j], current
        found.append(state)
        if (above := joint.parent) >= 0:
            p[above], q[above] = p[above] + joint.port[1](state), q[above] + joint.port[2](state)
    return found


def residuals(joints: Sequence[Joint], source: Any, at: Sequence[State]) -> list[tuple[Any, Any]]:
    """By how much each joint misses its voltage drop and its quadric."""
    missed = []
    for joint, (u, p, q, current) in zip(joints, at, strict=True):
        above = at[joint.parent][0] if joint.parent >= 0 else source
        turned = 1j * q
        missed.append((joint.port[0]((u, p, q, current)) - above, u * current - (p + turned) * (p - turned)))
    return missed


class TreeJacobian:
    """The equations linearised at some states, and eliminated from the leaves up.

    The change of a joint's state is slope·s + offset, where s is that of its first unknown. Its voltage drop
    gives s = gain·(w − lag) from the change w of its parent's u. Only offset and lag depend on the residuals.
    None stands for zero.
    """

    def __init__(self, joints: Sequence[Joint], at: Sequence[State]) -> None:
        self.joints = joints
        self.rows: list[_Pivot] = []
        slopes: list[list[Any]] = [[None] * 4 for _ in joints]
        for joint, (u, p, q, current), slope in zip(joints, at, slopes, strict=True):
            inverse, p, q = 1 / u, p + p, q + q
            if joint.fixed is not None:
                slope[1:3], rate = (None, -1), -q  # Its u stays, so the children do not respond.
            else:
                slope[0], rate = 1, -current if slope[1] is None else p * slope[1] + q * slope[2] - current
            slope[3] = rate * inverse
            gain, responses = 1 / joint.port[0](slope), []
            if joint.parent >= 0:
                responses = [_or_zero(form(slope)) * gain for form in joint.port[1:]]
                slopes[joint.parent][1:3] = map(_plus, slopes[joint.parent][1:3], responses)
            self.rows.append(_Pivot(p, q, inverse, slope[3], gain, responses))

    def correction(self, missed: Sequence[tuple[Any, Any]]) -> list[Any]:
        """The change of the unknowns that cancels these residuals."""
        offsets: list[list[Any]] = [[None] * 4 for _ in self.joints]
        lags = []
        for joint, row, (drop, quadric), offset in zip(self.joints, self.rows, missed, offsets, strict=True):
            rest = -quadric if offset[1] is None else row.two_p * offset[1] + row.two_q * offset[2] - quadric
            offset[3] = rest * row.inverse
            lags.append(lag := _plus(joint.port[0](offset), drop))
            for i, response in enumerate(row.responses, 1):
                sent = _or_zero(joint.port[i](offset)) - response * lag
                offsets[joint.parent][i] = _plus(offsets[joint.parent][i], sent)
        changes: list[Any] = [None] * (2 * len(lags))
        for j in reversed(range(len(lags))):
            above, row = self.joints[j].parent, self.rows[j]
            moves = above >= 0 and self.joints[above].fixed is None
            changes[2 * j] = row.gain * (changes[2 * above] - lags[j] if moves else -lags[j])
            changes[2 * j + 1] = row.current_slope * changes[2 * j] + offsets[j][3]
        return changes


class _Pivot(NamedTuple):
    two_p: Any
    two_q: Any
    inverse: Any  # of u
    current_slope: Any
    gain: Any
    responses: list[Any]  # the change of P and Q at the parent's end, for w − lag = 1


def _plus(perhaps: Any, value: Any) -> Any:
    return value if perhaps is None else perhaps + value


def _or_zero(perhaps: Any) -> Any:
    return 0 if perhaps is None else perhaps
