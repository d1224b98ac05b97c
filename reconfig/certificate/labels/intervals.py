"""Intervals, as their least and their greatest value."""

from reconfig.support.jit import inner_kernel

Interval = tuple[float, float]


@inner_kernel
def affine(a: float, x: Interval, b: float, y: Interval, constant: float) -> Interval:
    """a x + b y + constant."""
    ax, by = (a * x[0], a * x[1]), (b * y[0], b * y[1])
    return min(ax[0], ax[1]) + min(by[0], by[1]) + constant, max(ax[0], ax[1]) + max(by[0], by[1]) + constant


@inner_kernel
def product(x: Interval, y: Interval) -> Interval:
    a, b, c, d = x[0] * y[0], x[0] * y[1], x[1] * y[0], x[1] * y[1]
    return min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
