"""The nonlinear pieces of the dispatch model. Power is in per unit, angles in radians."""

from typing import Any

import casadi as ca

from ceed_grid.grid.devices import DEGREE
from ceed_grid.solvers.nlp.assembly import Element


def _curve(p: Any, weight: Any, base_mw: Any, *terms: Any) -> list[Any]:
    c0, c1, c2, c3, exp_scale, exp_rate, amplitude, frequency, origin_mw = terms
    p_mw = p * base_mw
    # The ripple is smooth as long as the bounds keep the unit between two valve points.
    ripple = ca.fabs(amplitude * ca.sin(frequency * (p_mw - origin_mw)))
    return [weight * (c0 + p_mw * (c1 + p_mw * (c2 + p_mw * c3)) + exp_scale * ca.exp(exp_rate * p_mw) + ripple)]


def _branch(vf: Any, vt: Any, af: Any, at: Any, *terms: Any) -> list[Any]:
    """P and Q into each end, then half the squared loading of each end."""
    gff, bff, gft, bft, gtf, btf, gtt, btt, weight_f, weight_t, by_current = terms
    real, imag = vf * vt * ca.cos(af - at), vf * vt * ca.sin(af - at)
    pf, qf = gff * vf**2 + gft * real + bft * imag, -bff * vf**2 - bft * real + gft * imag
    pt, qt = gtt * vt**2 + gtf * real - btf * imag, -btt * vt**2 - btf * real - gtf * imag
    return [
        pf,
        qf,
        pt,
        qt,
        weight_f / 2 * (pf**2 + qf**2) * (1 - by_current + by_current / vf**2),
        weight_t / 2 * (pt**2 + qt**2) * (1 - by_current + by_current / vt**2),
    ]


def _tapped_branch(
    vf: Any, vt: Any, af: Any, at: Any, from_ratio: Any, to_ratio: Any, shift: Any, *terms: Any
) -> list[Any]:
    """The same behind an ideal transformer at each end, whose ratios are given less one."""
    *powers, first, second = _branch(vf / (1 + from_ratio), vt / (1 + to_ratio), af - shift, at, *terms)
    by_current = terms[-1]  # it is limited on the bus's side
    return [*powers, first / (1 + by_current * from_ratio) ** 2, second / (1 + by_current * to_ratio) ** 2]


CURVE = Element(1, 11, _curve)
CONCAVE_HINGE = Element(1, 2, lambda p, slope, at: [slope * ca.fmax(p - at, 0)])
PRODUCT = Element(2, 1, lambda a, b, factor: [factor * a * b])
SHUNT = Element(1, 2, lambda v, g, b: [g * v**2, -b * v**2])
BRANCH = Element(4, 11, _branch)
SQUARED_MOVE = Element(1, 2, lambda x, price, origin: [price * (x - origin) ** 2])
TAPPED_BRANCH = Element(7, 11, _tapped_branch)
SET_SHUNT = Element(3, 0, lambda v, g, b: [g * v**2, -b * v**2])
POLYNOMIAL = Element(1, DEGREE + 1, lambda x, *terms: [ca.polyval(ca.vertcat(*terms[::-1]), x)])
