"""The book's one figure style."""

import io
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image

# The hues are Okabe and Ito's, which stay apart under the common kinds of colour blindness.
_BLUE, _VERMILION, _GREEN = "#0072B2", "#D55E00", "#009E73"
_PURPLE, _ORANGE, _SKY = "#CC79A7", "#E69F00", "#56B4E9"
_INK = "#222222"

CYCLE = (_BLUE, _VERMILION, _GREEN, _PURPLE, _ORANGE, _SKY, _INK)

#: The colour that each cause of ruin, and each recurring kind of curve, keeps in every figure.
COLOURS = {
    "total": _INK,
    "continuous": _BLUE,
    "jump": _VERMILION,
    "class 1": _ORANGE,
    "class 2": _PURPLE,
    "class 3": _SKY,
    "simulation": _GREEN,
    "guide": "#808080",
}

# Large type on a small canvas: a phone shows the figure at little over half its size.
RC: dict[Any, Any] = {
    "figure.figsize": (6.4, 3.8),
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "font.size": 11.5,
    "axes.titlesize": 11.5,
    "axes.titlelocation": "left",
    "axes.prop_cycle": cycler(color=CYCLE),
    "axes.edgecolor": "#555555",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": True,
    "grid.color": "#e8e8e8",
    "lines.linewidth": 2.0,
    "lines.markersize": 5.0,
    "legend.fontsize": 10.5,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "xtick.labelsize": 10.5,
    "ytick.labelsize": 10.5,
    "image.cmap": "viridis",
}


def shades(n: int) -> list[str]:
    """Colours for ``n`` curves that differ in one ordered parameter, from dark to light.

    >>> len(shades(4))
    4
    """
    return [to_hex(colour) for colour in matplotlib.colormaps["viridis"](np.linspace(0, 0.85, n))]


def png(figure: Figure) -> tuple[bytes, dict[str, int]]:
    """A figure as a sharp but small PNG, with the width in CSS pixels at which to show it."""
    image, packed = _draw(figure), io.BytesIO()
    # A palette cuts the size to a third. This method keeps white white, which the octree does not.
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(packed, "png")
    return packed.getvalue(), {"width": image.width // 2}


def jpeg(figure: Figure) -> tuple[bytes, dict[str, int]]:
    """The same as a JPEG."""
    image, packed = _draw(figure), io.BytesIO()
    image.save(packed, "jpeg", quality=75, optimize=True)
    return packed.getvalue(), {"width": image.width // 2}


def _draw(figure: Figure) -> Image.Image:
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=200, pil_kwargs={"compress_level": 0})
    return Image.open(drawn).convert("RGB")
