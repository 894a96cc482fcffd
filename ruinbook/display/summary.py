"""A figure's data as a few lines of text, for nbval to compare.

Numbers are rounded to between 1e-3 and 1e-4 of the span of their axis, and means to one digit
more. A change that the eye can see therefore shows, and another processor's round-off does not.
"""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.quiver import Quiver
from matplotlib.text import Annotation
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

# Round numbers such as 0.125 are common in figures and sit exactly where rounding flips.
# An odd shift moves the flips to places where data has no reason to be.
_SHIFT = 0.0137


def summarise(figure: Figure) -> str:
    """The words on a figure, and the extent, centre and tilt of each thing drawn in it."""
    lines = [f"Figure {_words(*(text.get_text() for text in figure.texts))}".rstrip()]
    insets = [a for parent in figure.axes for a in parent.child_axes if isinstance(a, Axes)]
    for axes in figure.axes + insets:
        legend = axes.get_legend()
        words = [axes.get_title(side) for side in ("left", "center", "right")]
        words += [axes.get_xlabel(), axes.get_ylabel()]
        words += [text.get_text() for text in (*axes.texts, *(legend.texts if legend else ()))]
        lines.append(f"axes ({axes.get_xscale()}, {axes.get_yscale()}) {_words(*words)}".rstrip())
        if axes.get_label() != "<colorbar>":
            lines += [f"  {line}" for line in _contents(axes)]
    return "\n".join(lines)


def describe(points: ArrayLike, view: ArrayLike) -> str:
    """The least, mean and greatest of each coordinate of some points, and their tilt.

    ``view`` holds the lower left and upper right corners of the axes. The tilt, a covariance, tells
    a curve from its mirror image. Nothing depends on the order of the points, which for the roots
    of a polynomial varies from one machine to the next.
    """
    low, high = np.sort(np.asarray(view, dtype=float), axis=0)
    widths = high - low
    # Far outside the view lie poles and underflow, whose digits are noise.
    xy = np.clip(np.reshape(points, (-1, 2)), low - widths, high + widths)
    xy = xy[~np.isnan(xy).any(axis=1)]
    if not len(xy):
        return "empty"
    tilt = np.prod((xy - xy.mean(axis=0)) / widths, axis=1).mean()
    x, y = (
        f"{_round(v.min(), span, 3)} {_round(v.mean(), span, 4)} {_round(v.max(), span, 3)}"
        for v, span in zip(xy.T, widths, strict=True)
    )
    return f"n {len(xy)}, x {x}, y {y}, tilt {_round(tilt, 1.0, 5)}"


def _words(*texts: str) -> str:
    return " | ".join(" ".join(text.split()) for text in texts if text)


def _round(value: float, span: float, digits: int) -> str:
    step = 10.0 ** (np.floor(np.log10(span or 1.0) + _SHIFT) - digits)
    return f"{round(value / step + _SHIFT) * step:.10g}"


def _contents(axes: Axes) -> Iterator[str]:
    scaled = axes.transScale.transform  # on a log axis, the tail counts as much as the head
    view = scaled(np.transpose([axes.get_xlim(), axes.get_ylim()]))

    def placed(points: ArrayLike) -> str:
        with np.errstate(all="ignore"):
            xy = scaled(np.ma.filled(np.ma.asarray(points, float), np.nan).reshape(-1, 2))
        return describe(xy, view)

    for line in axes.lines:
        yield f"line: {placed(line.get_xydata())}"
    if axes.patches:
        yield f"patches: {placed(np.concatenate([_outline(patch) for patch in axes.patches]))}"
    if arrows := [text.xy for text in axes.texts if isinstance(text, Annotation)]:
        yield f"annotations: {placed(arrows)}"
    for collection in axes.collections:
        yield f"{_kind(collection)}: {placed(_vertices(collection))}"
        yield from _colour_values(collection)
    for image in axes.images:
        yield f"image: {placed(np.reshape(image.get_extent(), (2, 2)).T)}"
        yield from _colour_values(image)


def _kind(artist: Artist) -> str:
    kinds = {PathCollection: "scatter", QuadMesh: "mesh"}
    return kinds.get(type(artist), "shapes")  # type: ignore[arg-type]


def _outline(patch: Patch) -> Array:
    if isinstance(patch, FancyArrowPatch):  # its outline depends on the layout and the fonts
        return np.empty((0, 2))
    return patch.get_patch_transform().transform(patch.get_path().vertices)


def _vertices(collection: Collection) -> ArrayLike:
    if isinstance(collection, QuadMesh):
        return collection.get_coordinates()
    if isinstance(collection, Quiver):
        return np.column_stack([collection.U, collection.V]) + collection.get_offsets()
    if isinstance(collection, PathCollection) or np.size(collection.get_offsets()) > 2:
        return collection.get_offsets()
    return np.concatenate([np.empty((0, 2)), *(path.vertices for path in collection.get_paths())])


def _colour_values(mappable: ScalarMappable | Collection) -> Iterator[str]:
    values = mappable.get_array()
    if values is None or not values.size:
        return
    with np.errstate(all="ignore"):
        levels = np.clip(np.ma.filled(mappable.norm(values.ravel().astype(float)), np.nan), 0, 1)
    low, high = (float(limit or 0.0) for limit in mappable.get_clim())
    points = np.column_stack([np.linspace(0, 1, levels.size), levels])
    limits = f"{_round(low, high - low, 3)} to {_round(high, high - low, 3)}"
    yield f"  colours {limits}: {describe(points, [(0, 0), (1, 1)])}"
