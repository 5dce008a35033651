"""SmoothBandit's regions, epoch by epoch, over the true decision boundary."""

import math
import os
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from smooth_bandit_env import Instance

from ...specs.wrappers import bandit_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .destination import Destination

PANELS = 8
PIXELS = 200
LINE_PIXELS = 1_000
EXPLORING, SCREENED, OUTSIDE = (0.86, 0.86, 0.86), (0.75, 0.0, 0.55), (1.0, 1.0, 1.0)


def plot_epochs(
    agent: Any, env: gym.Env, path: str | os.PathLike[str] | None = None, *, ax: Any = None
) -> "Figure":
    """Draw where a SmoothBandit that has played `env` explored, exploited and screened.

    In one dimension every epoch is a row. Otherwise up to eight epochs get a panel each, and axes
    beyond the second are held at 0.5. The agent is left as it was.

    Args:
        agent: A `SmoothBandit`, under either schedule.
        env: The env that it played, whose true decision boundary is drawn on top. If it has phases,
            that is the boundary at its latest step.
        path: Where to save the figure. Its ending picks the format. Without it, the figure shows
            in a notebook, or at `plt.show()`.
        ax: Matplotlib axes to draw on. In one dimension, give one. Otherwise each gets an epoch,
            evenly spaced up to the epoch under way.

    Returns:
        The Matplotlib figure: the regions of Section 3 of Hu, Kallus and Mao, as they came out.

    Example:
        >>> from smooth_bandit_agents import SmoothBandit
        >>> from smooth_bandit_benchmarks import run
        >>> env = gym.make("SmoothBandit-v0", dim=1, horizon=2_000)
        >>> agent = SmoothBandit(dim=1, n_arms=2, horizon=2_000, seed=0)
        >>> result = run(agent, env)
        >>> plot_epochs(agent, env, "epochs.png").axes[0].get_ylabel()
        'Epoch'
    """
    from .showing import plotted  # Matplotlib is slow to import.

    if not hasattr(agent, "regions"):
        raise TypeError(f"plot_epochs draws a SmoothBandit, not {type(agent).__name__}.")
    instance = bandit_of(env).latest_phase()
    return plotted(lambda where: _epoch_figure(agent, instance, where), path, ax)


def _epoch_figure(agent: Any, instance: Instance, destination: "Destination") -> "Figure":
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    current = len(agent.epochs) + 1
    size = LINE_PIXELS if instance.dim == 1 else PIXELS
    ticks = (np.arange(size) + 0.5) / size
    points = np.full((size ** min(instance.dim, 2), instance.dim), 0.5)
    for axis, grid in enumerate(np.meshgrid(*[ticks] * min(instance.dim, 2))):
        points[:, axis] = grid.ravel()
    inside = instance.support(points) if instance.support else np.ones(len(points), dtype=bool)
    means, palette = instance.mean_rewards(points), _palette(instance.n_arms)

    def colours(epoch: int) -> np.ndarray:
        regions = agent.regions(points, epoch)
        pixels = np.where(regions.exploring[:, None], EXPLORING, palette[regions.exploiting])
        pixels[regions.screened.any(axis=1)] = SCREENED
        pixels[~inside] = OUTSIDE
        return pixels

    if instance.dim == 1:
        image = [colours(epoch) for epoch in range(1, current + 1)]
        figure, (axes,) = destination.panels(1, 1, "for all epochs", figsize=(9, 4.5), dpi=110)
        axes.set(xlabel="Context", ylabel="Epoch")
        extent = (0, 1, current + 0.5, 0.5)
        axes.imshow(image, extent=extent, aspect="auto", interpolation="nearest")
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        for edge in np.flatnonzero(np.diff(means.argmax(axis=1))):
            axes.axvline((edge + 1) / size, color="black", linewidth=0.7)
    else:
        shown = _epochs_shown(current, len(destination.axes))
        images = [colours(epoch).reshape(size, size, 3) for epoch in shown]
        rows, columns = math.ceil(len(shown) / 4), min(len(shown), 4)
        inches = max(2.6 * columns, 7), 2.9 * rows + 0.5
        meaning = "one for each epoch so far; fewer will also do"
        figure, panels = destination.panels(len(shown), columns, meaning, figsize=inches, dpi=110)
        for axes, epoch, pixels in zip(panels, shown, images, strict=True):
            axes.imshow(pixels, extent=(0, 1, 0, 1), origin="lower")
            axes.set(xticks=[0, 1], yticks=[0, 1])
            axes.set_title(_title(agent.epochs[: epoch - 1]), fontsize=9)
            for arm in range(instance.n_arms):
                lead = means[:, arm] - np.delete(means, arm, axis=1).max(axis=1)
                if lead.min() < 0 < lead.max():
                    axes.contour(
                        ticks, ticks, lead.reshape(size, size), [0], colors="k", linewidths=0.6
                    )

    key = {f"exploiting arm {arm}": colour for arm, colour in enumerate(palette[:8])}
    key |= {"exploring": EXPLORING, "an arm screened out": SCREENED}
    handles: list[Any] = [Patch(color=tuple(colour), label=name) for name, colour in key.items()]
    handles.append(Line2D([], [], color="black", linewidth=0.7, label="true boundary"))
    destination.legend(figure, handles, loc="outside lower center", ncols=5, fontsize=9)
    return figure


def _epochs_shown(current: int, n_axes: int) -> list[int]:
    """Evenly spaced epochs up to the current one. Epoch 1 is all grey, so it is seldom shown."""
    first = 1 if n_axes >= current else min(2, current)
    spread = np.linspace(current, first, n_axes or PANELS)
    return np.unique(spread.round().astype(int)).tolist()


def _palette(n_arms: int) -> np.ndarray:
    from .style import COLOURS

    return 0.35 + 0.65 * np.array(COLOURS)[np.arange(n_arms) % len(COLOURS)]


def _title(earlier: Any) -> str:
    if not earlier:
        return "Epoch 1"
    start, last = sum(epoch.steps for epoch in earlier) + 1, earlier[-1]
    return (
        f"Epoch {last.number + 1}, from step {start:,}\n"
        f"ε = {last.tolerance:.2g}, H = {max(last.bandwidths):.2g}"
    )
