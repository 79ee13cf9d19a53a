"""pandapower's lines, transformers and switches in per unit, by the element models that `runpp` uses."""

import cmath
import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from radialflow.network.formats.pandapower_tables import Element
from radialflow.network.parts import ZERO, Line
from radialflow.network.values import exact


class PiSection(NamedTuple):
    """A line, and the shunts at the two ends of its impedance that a `Line` cannot hold."""

    line: Line
    near: complex = 0
    far: complex = 0

    def rated(self, current: float | None) -> "PiSection":
        """With a limit on the current at both ends, which with no shunt or tap is that in the impedance."""
        if current is None:
            return self
        if not (self.near or self.far or self.line.b) and self.line.tap == 1:
            return self._replace(line=replace(self.line, i_max=current))
        metered = tuple(exact(part) for y in self.shunts(True, True) for part in (y.real, y.imag))
        return self._replace(
            line=replace(self.line, i_end_max=current, metered=metered if any(metered) else ())
        )

    def shunts(self, from_live: bool, to_live: bool) -> tuple[complex, complex]:
        """What the two buses must carry. A branch that is open at one end is a shunt at the other."""
        line, turns = self.line, float(self.line.tap) ** 2
        if from_live == to_live:
            return (self.near / turns, self.far) if from_live else (0, 0)
        z, near, far = complex(line.r, line.x), self.near + 0.5j * line.b, self.far + 0.5j * line.b
        return ((near + far / (1 + z * far)) / turns, 0) if from_live else (0, far + near / (1 + z * near))


def line_branch(e: Element, kv: Fraction, own_kv: Fraction, base: Fraction, hertz: Fraction) -> PiSection:
    """A pi section, on the voltage base of its from bus, whose own rated voltage converts the limit."""
    length, count, ohms = e.number("length_km"), e.number("parallel", 1), kv**2 / base
    r, x = (e.number(f"{part}_ohm_per_km") * length / count / ohms for part in "rx")
    siemens = float(length * count * ohms)
    b = 2 * math.pi * hertz * 1e-9 * e.number("c_nf_per_km", 0) * siemens
    g = 1e-6 * e.number("g_us_per_km", 0) * siemens
    rating = e.limit("max_i_ka") if "max_loading_percent" in e.cells else None
    limit = None if rating is None else _current_limit(e, math.sqrt(3) * rating * own_kv / base)
    return PiSection(Line(e.name("from_bus"), e.name("to_bus"), r, x, b=b), g / 2, g / 2).rated(limit)


def transformer_branch(
    e: Element, kv: tuple[Fraction, Fraction], base: Fraction, tee: bool, angles: bool
) -> PiSection:
    """An ideal transformer at the high side, then a T section turned into a pi, or a pi section."""
    rated, shift = _tapped(e)
    shift -= 0 if angles else e.number("shift_degree", 0)
    size, count = e.number("sn_mva"), e.number("parallel", 1)
    scale = (rated["lv"] / kv[1]) ** 2 * base / size / count  # from the transformer's own per unit
    short, copper = e.number("vk_percent") / 100, e.number("vkr_percent") / 100
    if abs(copper) > abs(short):
        raise ValueError("vkr_percent is above vk_percent")
    z = complex(copper, math.copysign(math.sqrt(short**2 - copper**2), short)) * scale
    idle, iron = e.number("i0_percent", 0) / 100, e.number("pfe_kw", 0) / 1000 / size
    y = complex(iron, -math.sqrt(max(idle**2 - iron**2, ZERO))) / scale
    near = far = y / 2
    if tee and y and z:
        r_share, x_share = (
            e.number(f"leakage_{part}_ratio_hv", Fraction(1, 2)) for part in ("resistance", "reactance")
        )
        high = complex(z.real * r_share, z.imag * x_share)
        low = z - high
        z += high * low * y
        near, far = low * y / z, high * y / z
    tap = rated["hv"] / rated["lv"] * kv[1] / kv[0]
    line = Line(
        e.name("hv_bus"),
        e.name("lv_bus"),
        exact(z.real),
        exact(z.imag),
        tap=exact(tap),
        shift_deg=shift,
    )
    return PiSection(line, near, far).rated(_current_limit(e, float(size / base)))


def switch_line(e: Element, kv: Fraction, base: Fraction, r_over_x: Fraction) -> Line:
    """A switch between two buses: ideal, unless it has an impedance."""
    x = max(e.number("z_ohm", 0), ZERO) * base / kv**2 / math.hypot(1, r_over_x)
    return Line(e.name("bus"), e.name("element"), x * r_over_x, x, closed=bool(e.cells.get("closed", True)))


def _current_limit(e: Element, rating: float) -> float | None:
    percent = e.limit("max_loading_percent")
    return (rating * percent / 100 * e.number("df", 1) * e.number("parallel", 1) or None) if percent else None


def _tapped(e: Element) -> tuple[dict[str, Fraction], Fraction]:
    """The rated voltages and the shift at the present positions of the tap changers."""
    rated, shift = {side: e.number(f"vn_{side}_kv") for side in ("hv", "lv")}, e.number("shift_degree", 0)
    for tap in ("tap", "tap2"):
        kind, side = e.name(f"{tap}_changer_type"), e.name(f"{tap}_side")
        if not kind and f"{tap}_phase_shifter" in e.cells:  # before pandapower 3
            kind = "Ideal" if e.cells[f"{tap}_phase_shifter"] else "Ratio"
        if not kind or side not in rated or not {f"{tap}_pos", f"{tap}_neutral"} <= set(e.cells):
            continue
        steps, sign = e.number(f"{tap}_pos") - e.number(f"{tap}_neutral"), 1 if side == "hv" else -1
        change, angle = steps * e.number(f"{tap}_step_percent", 0) / 100, e.number(f"{tap}_step_degree", 0)
        if kind == "Ideal":
            shift += sign * (steps * angle if angle else exact(2 * math.degrees(math.asin(change / 2))))
        elif kind not in ("Ratio", "Symmetrical"):
            raise ValueError(f"the model cannot hold a tap changer of the type {kind}")
        elif angle:
            ratio = 1 + cmath.rect(change, math.radians(angle))
            rated[side] *= exact(abs(ratio))
            shift += sign * exact(math.degrees(cmath.phase(ratio)))
        else:
            rated[side] *= 1 + change
    return rated, shift
