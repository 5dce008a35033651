"""An instance on a grid of pixels, for `render` and for `plot_env`."""

import colorsys
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .instance import Instance
from .trail import Trail

# A frame is a square of this many pixels. The rows below its picture hold a caption.
FRAME, PICTURE_ROWS = 256, 236
RED = (220, 0, 0)
OFF_SUPPORT = (0.2, 0.2, 0.2)
# The first four are Okabe and Ito's, which colour-blind readers can tell apart.
PALETTE = ("0072b2", "e69f00", "009e73", "cc79a7", "5d3a9b", "c4320a", "8fb000", "7a5230")


def arm_colours(n_arms: int) -> np.ndarray:
    first = [[byte / 255 for byte in bytes.fromhex(colour)] for colour in PALETTE]
    rest = [colorsys.hsv_to_rgb(arm * 0.618 % 1, 0.8, 0.85) for arm in range(len(first), n_arms)]
    return np.array([*first, *rest][:n_arms])


@dataclass(frozen=True, eq=False)
class Slice:
    """The means on a line (dim = 1) or a plane, with a row for each value of the second axis.

    Attributes:
        axes: The coordinates that vary. The others are those of `anchor`.
        means, inside: Shapes (rows, columns, n_arms), and (rows, columns) for the support.
    """

    axes: tuple[int, ...]
    anchor: np.ndarray
    means: np.ndarray
    inside: np.ndarray

    @classmethod
    def of(cls, instance: Instance, size: int) -> "Slice":
        axes, anchor = _telling_plane(instance)
        ticks = (np.arange(size) + 0.5) / size
        line = np.tile(anchor, (size, 1))
        line[:, axes[0]] = ticks
        means, inside = [], []
        for height in ticks if len(axes) == 2 else ticks[:1]:
            line[:, axes[1:]] = height
            means.append(instance.mean_rewards(line.copy()))
            inside.append(instance.support(line) if instance.support else np.ones(size, dtype=bool))
        return cls(axes, anchor, np.array(means), np.array(inside))

    def regions(self) -> np.ndarray:
        """RGB in [0, 1]: the best arm's colour, paler as its lead shrinks, and white at a tie."""
        second, first = np.moveaxis(np.sort(self.means)[..., -2:], -1, 0)
        lead = np.where(self.inside, first - second, 0)
        strength = np.where(lead > 1e-14, 0.25 + 0.75 * lead / (lead.max() or 1), 0)[..., None]
        colours = arm_colours(self.means.shape[-1])[self.means.argmax(axis=-1)]
        return np.where(self.inside[..., None], 1 - strength * (1 - colours), OFF_SUPPORT)


def _telling_plane(instance: Instance) -> tuple[tuple[int, ...], np.ndarray]:
    """The two coordinates on which the gaps depend most, and a point of the plane."""
    centre = np.full(instance.dim, 0.5)
    if instance.dim <= 2:
        return tuple(range(instance.dim)), centre
    rng = np.random.default_rng(0)

    def gaps(points: np.ndarray) -> np.ndarray:
        means = instance.mean_rewards(points)
        return means - means.mean(axis=1, keepdims=True)

    contexts = instance.sample_contexts(4_096, rng)
    sampled = gaps(contexts)
    spread = np.ptp(sampled, axis=1)
    chosen = np.argsort(spread == 0, kind="stable")[:64]
    effects = np.zeros(instance.dim)
    for axis in range(instance.dim):
        moved = contexts[chosen]
        moved[:, axis] = rng.random(len(chosen))
        effects[axis] = np.abs(gaps(moved) - sampled[chosen]).sum()
    axes = tuple(sorted(np.argsort(-effects, kind="stable")[:2].tolist()))
    # A plane through the centre could miss every bump.
    return axes, centre if spread.all() else contexts[spread.argmax()]


class Canvas:
    """Draws frames of the best-arm regions, or of the means if dim = 1, without Matplotlib."""

    def __init__(self, instance: Instance) -> None:
        view = Slice.of(instance, FRAME)
        self._axes = view.axes
        self._colours = np.rint(255 * arm_colours(instance.n_arms)).astype(int).tolist()
        if instance.dim == 1:
            means = view.means[0]
            self._heights = 0.14 + 0.8 * (means - means.min()) / (np.ptp(means) or 1)
            image = _curves(view, self._heights)
        else:
            image = view.regions()[np.linspace(0, FRAME - 1, PICTURE_ROWS).round().astype(int)]
        caption = np.ones((FRAME - PICTURE_ROWS, FRAME, 3))
        self._background = np.rint(255 * np.vstack([image[::-1], caption])).astype(np.uint8)

    def frame(self, step: int, context: np.ndarray | None, trail: Trail) -> np.ndarray:
        """The recent pulls as dots, the waiting context in red, and the step and regret below."""
        from PIL import Image, ImageDraw

        image = Image.fromarray(self._background)
        pen = ImageDraw.Draw(image)
        for pull in trail.pulls:
            outline, reach = ("black", 4) if pull.regret > 0 else ("white", 3)
            box = _box(*self._pixel(pull.context, pull.arm), reach)
            pen.ellipse(box, tuple(self._colours[pull.arm]), outline, width=reach - 2)
        if context is not None:
            column, row = self._pixel(context, 0)
            on_a_line = len(self._axes) == 1
            pen.rectangle((column, 0, column, FRAME) if on_a_line else _box(column, row, 3), RED)

        pen.rectangle((0, PICTURE_ROWS, FRAME, FRAME), "white")
        # An env that an earlier release pickled in mid-episode did not count its first pulls.
        regret = _figure(trail.regret, ",.1f") if trail.steps == step else "unknown"
        for column, words in ((4, f"step {_figure(step, ',')}"), (FRAME // 2, f"regret {regret}")):
            pen.text((column, PICTURE_ROWS + 1), words, "black", _font())
        return np.array(image)

    def _pixel(self, context: np.ndarray, arm: int) -> tuple[int, int]:
        """The column and the row of a pull. In one dimension it lies on its arm's curve."""
        column = min(int(context[self._axes[0]] * FRAME), FRAME - 1)
        height = context[self._axes[1]] if len(self._axes) == 2 else self._heights[column, arm]
        return column, PICTURE_ROWS - 1 - min(int(height * PICTURE_ROWS), PICTURE_ROWS - 1)


def _curves(view: Slice, heights: np.ndarray) -> np.ndarray:
    """The means, at these shares of the picture's height, above a strip of the regions."""
    image = np.ones((PICTURE_ROWS, FRAME, 3))
    image[: PICTURE_ROWS // 10] = view.regions()
    rows = np.arange(PICTURE_ROWS)[:, None]
    for height, colour in zip(PICTURE_ROWS * heights.T, arm_colours(heights.shape[1]), strict=True):
        following = np.append(height[1:], height[-1])
        low, high = np.minimum(height, following), np.maximum(height, following)
        image[(rows >= low - 1) & (rows <= high + 1)] = colour
    return image


def _box(column: int, row: int, reach: int) -> tuple[int, int, int, int]:
    return column - reach, row - reach, column + reach, row + reach


def _figure(number: float, form: str) -> str:
    """A number in few enough letters for half of the caption."""
    return format(number, form if number < 1e7 else ".3e")


@functools.cache
def _font() -> Any:
    from PIL import ImageFont

    return ImageFont.load_default(size=14)
