"""The summary must change when the picture does, and only then."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from ruinbook.display.summary import summarise

X = np.linspace(0, 10, 81)
Y = np.exp(-X / 4)

DRAWINGS = {
    "line": lambda ax, y: ax.plot(X, y),
    "log line": lambda ax, y: ax.semilogy(X, y),
    "steps": lambda ax, y: ax.step(X, y),
    "bars": lambda ax, y: ax.bar(X, y, width=0.1),
    "stairs": lambda ax, y: ax.stairs(y),
    "scatter": lambda ax, y: ax.scatter(X, y),
    "coloured scatter": lambda ax, y: ax.scatter(X, X, c=y),
    "error bars": lambda ax, y: ax.errorbar(X, Y, yerr=y),
    "fill": lambda ax, y: ax.fill_between(X, y),
    "stack": lambda ax, y: ax.stackplot(X, Y, y),
    "stems": lambda ax, y: ax.vlines(X, 0, y),
    "image": lambda ax, y: ax.figure.colorbar(ax.imshow(np.outer(y, Y))),
    "mesh": lambda ax, y: ax.pcolormesh(X, X, np.outer(y, Y), norm="log"),
    "contours": lambda ax, y: ax.contour(X, X, np.outer(y, Y), levels=[0.11, 0.27]),
    "arrows": lambda ax, y: ax.quiver(X, X, Y, y),
    "inset": lambda ax, y: ax.inset_axes((0.5, 0.5, 0.4, 0.4)).plot(X, y),
}


def summary(draw, y):
    figure = Figure()
    draw(figure.subplots(), y)
    return summarise(figure)


@pytest.mark.parametrize("draw", DRAWINGS.values(), ids=DRAWINGS)
def test_a_bump_that_leaves_the_extremes_alone_shows(draw):
    bumped = Y * (1 + 0.03 * (np.abs(X - 5) < 1))
    assert summary(draw, bumped) != summary(draw, Y)


@pytest.mark.parametrize("draw", DRAWINGS.values(), ids=DRAWINGS)
def test_round_off_does_not_show(draw):
    noise = 1e-12 * np.random.default_rng(1).standard_normal(Y.size)
    assert summary(draw, Y + noise) == summary(draw, Y) == summary(draw, Y - noise)


@pytest.mark.parametrize("tie", [0.0, 0.5, 1.0, 0.0625, 0.12345, 0.99995])
def test_round_numbers_do_not_sit_where_rounding_flips(tie):
    def draw(ax, y):
        ax.plot([0, 1], [y, y])
        ax.set_ylim(0, 1 + (y - tie))

    assert summary(draw, tie + 1e-13) == summary(draw, tie - 1e-13)


def test_a_mirror_image_shows():
    assert summary(DRAWINGS["line"], Y[::-1]) != summary(DRAWINGS["line"], Y)


def test_the_far_tail_shows_on_a_logarithmic_axis():
    tail = np.exp(-5 * X)
    doubled = np.where((X > 8) & (X < 9), 2 * tail, tail)
    assert summary(DRAWINGS["log line"], doubled) != summary(DRAWINGS["log line"], tail)


def test_the_order_of_roots_does_not_show():
    roots = np.roots([1, 2, 3, 4, 5])

    def draw(ax, z):
        ax.plot(z.real, z.imag, "o")

    assert summary(draw, roots) == summary(draw, roots[::-1])


def test_words_show_and_awkward_contents_do_no_harm():
    def draw(ax, name):
        ax.plot([0, 1, 2], [1, np.nan, np.inf], label=name)
        ax.plot([], [])
        ax.axhline(0.5)
        ax.axvspan(0, 1)
        ax.annotate("here", (1, 1), (0, 0), arrowprops={"arrowstyle": "->"})
        ax.annotate("note", (1, 1), (0, 0), xycoords="axes fraction")
        ax.set(xlabel="capital", yscale="log")
        ax.legend()

    assert "capital | here | note | jump" in summary(draw, "jump")
