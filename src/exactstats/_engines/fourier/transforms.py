"""The joint characteristic function of a sum of scores and a sum of counts, on a grid.

The cells are independent, so at the frequency ``omega = 2 pi h / period`` and the angle
``theta = 2 pi k / nodes`` the function is the product over the cells of

    sum over x of q(x) exp(i omega f(x) + i theta x).

No factor exceeds 1 in modulus. So a point whose product has fallen under a floor can be dropped
at once, at a known cost, and nearly all points are dropped after a few cells.

Each frequency has a row of live points. Row i starts at ``offset[i]`` and holds ``live[i]``
points: their `node` k, and in the four rows of `points` the real and imaginary parts of their
product so far and of ``exp(i theta)``. The parts lie apart so that the loops vectorise. Tables are
laid out as in `fourier_tilt`. Kernels return the operations that they took.
"""

from math import acos, atan2, ceil, floor, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from exactstats._engines.jit import Floats, Ints, inner, kernel

Complexes = NDArray[np.complex128]

_LANES = 128


@inner
def _turn(a: float, period: float) -> tuple[float, float]:
    """The cosine and sine of ``2 pi a / period``, to a few units of 1e-16.

    Unlike the library's, this vectorises. Whole numbers are reduced exactly; Taylor's series
    then gives a quarter of the angle, which is doubled twice.
    """
    per = 1 / period
    y = (a - period * np.rint(a * per)) * (per * (pi / 2))
    v = y * y
    s = 1 / 362880 - v * (1 / 39916800 - v * (1 / 6227020800 - v * (1 / 1307674368000)))
    s = y - y * v * (1 / 6 - v * (1 / 120 - v * (1 / 5040 - v * s)))
    c = 1 / 3628800 - v * (1 / 479001600 - v * (1 / 87178291200 - v * (1 / 20922789888000)))
    c = 1 - v * (1 / 2 - v * (1 / 24 - v * (1 / 720 - v * (1 / 40320 - v * c))))
    c, s = 1 - 2 * s * s, 2 * s * c
    return (c - s) * (c + s), 2 * s * c


@inner
def _terms(h: float, period: float, f: Floats, q: Floats, re: Floats, im: Floats) -> None:
    """Put ``q exp(i omega f)`` in `re` and `im`."""
    for i in range(len(f)):
        c, s = _turn(h * f[i], period)
        re[i], im[i] = q[i] * c, q[i] * s


@kernel
def screen(
    h: Floats, period: float, nodes: int, weight: Floats, rise: Floats, depth: float,
    first: Ints, live: Ints,
) -> float:  # fmt: skip
    """For each frequency, find the arc of nodes outside which the product is under exp(-depth).

    A factor's log modulus is at most minus the sum, over any pairs of its entries, of
    ``q q' (1 - cos(their difference in phase))``. For neighbouring counts that difference is
    ``omega * rise + theta``. So with A the sum of the pairs' `weight`, and B that of
    ``weight * exp(i omega rise)``, the product is at most ``exp(Re(B exp(i theta)) - A)``.
    """
    re, im = np.empty(_LANES), np.empty(_LANES)
    work = 0.0
    for row in range(len(h)):
        a = b_re = b_im = b = 0.0
        for i in range(0, len(weight), _LANES):
            part = weight[i : i + _LANES]
            _terms(h[row], period, rise[i : i + _LANES], part, re, im)
            for k in range(len(part)):
                a, b_re, b_im = a + part[k], b_re + re[k], b_im + im[k]
            b = sqrt(b_re * b_re + b_im * b_im) + 1e-9 * a  # more than the sums' rounding
            work += 30 + 2.5 * len(part)
            if a - b > depth:
                break
        first[row], live[row] = 0, 0 if a - b > depth else nodes
        if abs(a - depth) < b:
            middle, half = -atan2(b_im, b_re), acos((a - depth) / b)
            low = ceil((middle - half) * nodes / (2 * pi))
            high = floor((middle + half) * nodes / (2 * pi))
            first[row], live[row] = low % nodes, min(high - low + 1, nodes)
    return work


@kernel
def lay_out(
    first: Ints, live: Ints, begun: Floats, roots: Complexes, node: Ints, points: Floats
) -> None:
    """Start each row with the nodes of its arc, and a product of 1. If `begun` is not empty, it
    gives each point's product instead, and points where that is 0 are left out."""
    i = 0
    for row in range(len(live)):
        k, at, to = first[row], i, i
        for _ in range(live[row]):
            value = begun[i] if len(begun) else 1.0
            node[to], points[0, to], points[1, to] = k, value, 0.0
            points[2, to], points[3, to] = roots[k].real, roots[k].imag
            i, to = i + 1, to + (value > 0)
            k = k + 1 if k + 1 < len(roots) else 0
        live[row] = to - at


@inner
def _absorb(
    re: Floats, im: Floats, copies: int, least: float, at: int, live: int, node: Ints,
    points: Floats,
) -> int:  # fmt: skip
    """Multiply a row by a factor's values, `copies` times, and keep what stays over `least`."""
    if copies > 1:
        cut = least ** (2 / copies)
        for k in range(live):
            a, b, c, d = re[k], im[k], 0.0, 0.0
            if a * a + b * b >= cut:
                c, left = 1.0, copies
                while left:
                    if left & 1:
                        c, d = a * c - b * d, a * d + b * c
                    a, b, left = (a - b) * (a + b), 2 * a * b, left >> 1
            re[k], im[k] = c, d
    real, imag, kept = points[0, at : at + live], points[1, at : at + live], 0
    for k in range(live):
        a, b = real[k] * re[k] - imag[k] * im[k], real[k] * im[k] + imag[k] * re[k]
        real[k], imag[k] = a, b
        kept += a * a + b * b > least * least
    if 8 * kept > 7 * live:
        return live
    to = np.uint64(at)  # unsigned indices are not checked for sign
    for k in range(live if kept else 0):
        i, a, b = np.uint64(at + k), real[k], imag[k]
        node[to], points[0, to], points[1, to] = node[i], a, b
        points[2, to], points[3, to] = points[2, i], points[3, i]
        to += np.uint64(a * a + b * b > least * least)
    return kept


@kernel
def multiply_directly(
    h: Floats, period: float, nodes: int, start: Ints, copies: Ints, x: Floats, f: Floats,
    q: Floats, least: float, offset: Ints, live: Ints, node: Ints, points: Floats, room: Floats,
) -> float:  # fmt: skip
    """Multiply in the given kinds of cell, evaluating each at the live nodes by Horner's rule.

    Each of the four rows of `room` must hold any kind's entries, and any row's points.
    """
    term_re, term_im, re, im = room[0], room[1], room[2], room[3]
    work = 0.0
    for row in range(len(h)):
        at, size = offset[row], live[row]
        cos, sin = points[2, at : at + size], points[3, at : at + size]
        base = ready = 0
        for j in range(len(copies)):
            if size == 0:
                break
            low, high = start[j], start[j + 1]
            if high > ready:  # narrow cells get their terms several at a time
                base, ready = low, max(high, min(low + min(_LANES, len(re)), start[-1]))
                _terms(h[row], period, f[base:ready], q[base:ready], term_re, term_im)
            a, b = term_re[high - 1 - base], term_im[high - 1 - base]
            for k in range(size):
                re[k], im[k] = a, b
            for i in range(high - 2, low - 1, -1):
                a, b, gap = term_re[i - base], term_im[i - base], x[i + 1] - x[i]
                if gap == 1:
                    for k in range(size):
                        u, v = re[k], im[k]
                        re[k], im[k] = u * cos[k] - v * sin[k] + a, u * sin[k] + v * cos[k] + b
                else:
                    for k in range(size):
                        u, v = re[k], im[k]
                        c, s = _turn(node[at + k] * gap, float(nodes))
                        re[k], im[k] = u * c - v * s + a, u * s + v * c + b
            work += 20 + (high - low) * (6 + 0.3 * size) + (1 if copies[j] == 1 else 4) * size
            size = _absorb(re, im, copies[j], least, at, size, node, points)
        live[row] = size
    return work


@kernel
def fold(
    h: Floats, period: float, x: Floats, f: Floats, q: Floats, out: Complexes, room: Floats
) -> None:
    """Write one cell's terms at each frequency into a row of `out`, ready for an FFT."""
    re, im, nodes = room[0], room[1], out.shape[1]
    for row in range(len(h)):
        _terms(h[row], period, f, q, re, im)
        for k in range(nodes):
            out[row, k] = 0
        for i in range(len(x)):
            k = int(x[i] - x[0])
            out[row, k if k < nodes else k % nodes] += complex(re[i], im[i])


@kernel
def multiply_transformed(
    rows: Ints, values: Complexes, copies: int, coming: float, least: float, offset: Ints,
    live: Ints, node: Ints, points: Floats, room: Floats,
) -> None:  # fmt: skip
    """Multiply `rows` by one cell's `values` at all the nodes.

    `coming` bounds the mean square of the factors still to come. By the Cauchy-Schwarz
    inequality it shows when a row's sum will end under `least`, and the row is then dropped whole.
    """
    re, im = room[2], room[3]
    for i in range(len(rows)):
        at, size = offset[rows[i]], live[rows[i]]
        for k in range(size):
            value = values[i, np.uint64(node[np.uint64(at + k)])]
            re[k], im[k] = value.real, value.imag
        size = _absorb(re, im, copies, least, at, size, node, points)
        square, enough = 0.0, least * least * values.shape[1] / coming
        for k in range(at, at + size):
            square += points[0, k] * points[0, k] + points[1, k] * points[1, k]
            if square > enough:
                break
        live[rows[i]] = size if square > enough else 0
