"""Name points of a plot, so that no name covers a point, a line or another name."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from depgraph_fdr.arrays import Floats

# All lengths are in typographic points.
_PER_INCH = 72
_FONT_SIZE = 6
_CLEARANCE = 1
_NEAREST_LIFT = 5  # from the centre of a point to the foot of its name
_LIFTS = (_NEAREST_LIFT, 12, 19, 26, 33)  # a name that is lifted further gets a stalk
_BESIDE = 5


class _Room:
    """Which squares of a plot, each one point wide, are taken by what has been drawn."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self.scale = _PER_INCH / axes.figure.dpi
        width, height = (np.array(axes.bbox.size) * self.scale).astype(int)
        self._is_taken = np.zeros((width, height), bool)
        for line in axes.lines:
            drawn = line.get_transform().transform(line.get_xydata())
            places = (drawn - axes.bbox.min) * self.scale
            if line.get_linestyle() == "None":
                self._take_dots(places, line.get_markersize() / 2 + _CLEARANCE / 2)
            else:
                self._take_level_lines(places)

    def places(self, x: Floats, y: Floats) -> Floats:
        """Of these data, with the shape (points, 2)."""
        drawn = self._axes.transData.transform(np.column_stack([x, y]))
        return np.asarray((drawn - self._axes.bbox.min) * self.scale)

    def is_free(self, box: Bbox) -> bool:
        width, height = self._is_taken.shape
        is_inside = box.x0 >= 0 and box.y0 >= 0 and box.x1 <= width and box.y1 <= height
        return is_inside and not self._is_taken[_squares(box)].any()

    def take(self, box: Bbox) -> None:
        self._is_taken[_squares(box.padded(_CLEARANCE))] = True

    def _take_dots(self, places: Floats, radius: float) -> None:
        last = np.array(self._is_taken.shape) - 1
        reach = np.linspace(-radius, radius, math.ceil(2 * radius) + 1)
        for across in reach:
            for up in reach:
                squares = np.clip((places + np.array([across, up])).astype(int), 0, last)
                self._is_taken[squares[:, 0], squares[:, 1]] = True

    def _take_level_lines(self, places: Floats) -> None:
        for start, end in itertools.pairwise(places):
            if np.isfinite([start, end]).all():
                self.take(Bbox([start, end]))


def label_points(axes: Axes, names: Sequence[str], x: Floats, y: Floats, italic: bool) -> None:
    """Each name in turn takes the nearest free place by its point. With none, it is left out.

    Call this last: it fixes the figure's layout.
    """
    figure = axes.figure.figure
    figure.draw_without_rendering()
    figure.set_layout_engine(None)
    room = _Room(axes)
    for name, point, place in zip(names, zip(x, y, strict=True), room.places(x, y), strict=True):
        label = axes.annotate(name, point, (0, 0), textcoords="offset points", va="bottom")
        label.set(size=_FONT_SIZE, style="italic" if italic else "normal")
        width, height = np.array(label.get_window_extent().size) * room.scale
        for left, foot in _offsets(width, height):
            box = Bbox.from_bounds(place[0] + left, place[1] + foot, width, height)
            stalk = Bbox.from_extents(place[0], place[1] + _NEAREST_LIFT, place[0], box.y0)
            has_stalk = foot > _NEAREST_LIFT
            if room.is_free(box) and (not has_stalk or room.is_free(stalk)):
                break
        else:
            label.remove()
            continue
        label.xyann = (left, foot)
        room.take(box)
        if has_stalk:
            room.take(stalk)
            line = {"arrowstyle": "-", "linewidth": 0.3, "shrinkA": 0, "shrinkB": 3}
            axes.annotate("", point, (0, foot), textcoords="offset points", arrowprops=line)


def _offsets(width: float, height: float) -> Iterator[tuple[float, float]]:
    """From a point to the lower left corner of its name, the best first."""
    yield -width / 2, _NEAREST_LIFT
    yield _BESIDE, -height / 2
    yield -_BESIDE - width, -height / 2
    for lift in _LIFTS[1:]:
        for left in (-width / 2, -_CLEARANCE, _CLEARANCE - width):
            yield left, lift


def _squares(box: Bbox) -> tuple[slice, slice]:
    across = slice(max(int(box.x0), 0), max(int(box.x1) + 1, 0))
    up = slice(max(int(box.y0), 0), max(int(box.y1) + 1, 0))
    return across, up
