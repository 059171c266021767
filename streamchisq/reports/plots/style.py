"""What the pictures have in common."""

import os
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from streamchisq.formats.atomic import atomic_path
from streamchisq.model.arrays import Array
from streamchisq.model.errors import InputError

DPI = 130
KEPT, VETOED, GAP, GATE = "#0072b2", "#d55e00", "#d9d9d9", "#009e73"
PLAIN_AXES = {"axes_class": Axes}
"""gwpy puts its own class in place of the default one, whose legends would hide our dashes."""
_FORMATS = ("png", "pdf", "svg")


def picture_format(path: str | os.PathLike[str]) -> str:
    """Return the format that a file's name asks for."""
    form = Path(path).suffix.lower().lstrip(".")
    if form not in _FORMATS:
        raise InputError(f"cannot draw to {path}: the name must end in .png, .pdf or .svg")
    return form


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure atomically."""
    with atomic_path(path) as draft:
        figure.savefig(draft, format=picture_format(path), dpi=DPI)


def literal(text: str) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")


def scatter_triggers(axes: Axes, x: Array, y: Array, vetoed: Array) -> None:
    """Draw kept triggers as dots, over vetoed ones as crosses."""
    for chosen, label, marker, colour in [
        (vetoed != 0, "vetoed", "x", VETOED),
        (vetoed == 0, "kept", "o", KEPT),
    ]:
        axes.plot(
            x[chosen],
            y[chosen],
            marker,
            color=colour,
            label=label,
            ms=2.5,
            mew=0.6,
            rasterized=True,
        )


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis, whose limits are set, with ordinary numbers."""
    low, high = sorted(axis.get_view_interval())
    steps: Sequence[float] = (1, 2, 5) if high < 3000 * low else (1,)
    axis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 4, 5, 7) if high < 12 * low else steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())
