"""A picture of what an agent has learnt, beside the truth."""

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from smooth_bandit_agents.core.randomness import global_randomness
from smooth_bandit_env.picture import OFF_SUPPORT, Slice, arm_colours

from ...running.frozen import frozen_agent
from ...specs.wrappers import bandit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .destination import Destination

PIXELS, POINTS_ON_A_LINE = 100, 500
MAX_ARMS_NAMED = 8


def plot_policy(
    agent: Any, env: gym.Env, path: str | os.PathLike[str] | None = None, *, ax: Any = None
) -> "Figure":
    """Draw the true regions, the agent's estimate of them, and the arms that it would now pull.

    Beyond two dimensions it is the slice that `plot_env` draws. The agent is left as it was.

    Args:
        agent: Any agent. One without `estimates` gets no middle panel.
        env: The env that it played. The agent is shown the bare env's contexts, past any wrappers.
            If it has phases, the truth is that of its latest step; before any reset, of its last.
        path: Where to save the figure. Its ending picks the format. Without it, the figure shows
            in a notebook, or at `plt.show()`.
        ax: Matplotlib axes to draw on: three, or two for an agent without `estimates`.

    Returns:
        The Matplotlib figure.

    Example:
        >>> from smooth_bandit_agents import make_agent
        >>> agent = make_agent("uniform", dim=2, n_arms=2, seed=0)
        >>> [axes.get_title() for axes in plot_policy(agent, gym.make("SmoothBandit-v0")).axes]
        ['True best arm', 'Arm that it would pull']
    """
    from .showing import plotted  # Matplotlib is slow to import.

    instance = bandit_of(env).latest_phase()
    truth = Slice.of(instance, POINTS_ON_A_LINE if instance.dim == 1 else PIXELS)
    points, shape = _points(truth), truth.means.shape
    with global_randomness(0):
        pulled = np.eye(instance.n_arms)[frozen_agent(agent)(points)]
    views = {"True best arm": truth}
    if hasattr(agent, "estimates"):
        estimates = np.asarray(agent.estimates(points), dtype=np.float64).reshape(shape)
        views["Estimated best arm"] = dataclasses.replace(truth, means=estimates)
    views["Arm that it would pull"] = dataclasses.replace(truth, means=pulled.reshape(shape))
    return plotted(lambda where: _policy_figure(views, where), path, ax)


def _policy_figure(views: dict[str, Slice], destination: "Destination") -> "Figure":
    """A panel for each view, under its title. The first is the truth."""
    from matplotlib.patches import Patch

    truth, count, meaning = next(iter(views.values())), len(views), ", ".join(views).lower()
    figure, panels = destination.panels(
        count, count, meaning, figsize=(3.2 * count, 4.3), dpi=100, layout="compressed"
    )
    if not destination.axes:
        for axes in panels[1:]:
            axes.sharey(panels[0])
            axes.tick_params(labelleft=False)
    for axes, (title, view) in zip(panels, views.items(), strict=True):
        axes.set(title=title, xlabel=f"x[{truth.axes[0]}]")
        if len(truth.axes) > 1:
            axes.imshow(view.regions(), origin="lower", extent=(0, 1, 0, 1))
    if len(truth.axes) > 1:
        panels[0].set_ylabel(f"x[{truth.axes[1]}]")
    else:
        _draw_lines(panels, list(views.values()))
    colours = arm_colours(min(truth.means.shape[-1], MAX_ARMS_NAMED))
    key = [Patch(color=colour, label=f"Arm {arm}") for arm, colour in enumerate(colours)]
    if not truth.inside.all():
        key.append(Patch(color=OFF_SUPPORT, label="No contexts"))
    title = "Paler where the lead is smaller"
    destination.legend(figure, key, loc="outside lower center", ncols=5, title=title)
    return figure


def _points(view: Slice) -> np.ndarray:
    """The slice's contexts, row by row."""
    ticks = (np.arange(view.means.shape[1]) + 0.5) / view.means.shape[1]
    points = np.tile(view.anchor, (view.inside.size, 1))
    for axis, grid in zip(view.axes, np.meshgrid(*[ticks] * len(view.axes)), strict=True):
        points[:, axis] = grid.ravel()
    return points


def _draw_lines(panels: list["Axes"], views: list[Slice]) -> None:
    """Draw a policy in one dimension: the means, and below them the regions and the pulls."""
    truth = views[0]
    ticks, colours = _points(truth)[:, 0], arm_colours(truth.means.shape[-1])
    for axes, view in zip(panels, [*views[:-1], truth], strict=True):
        for curve, colour in zip(view.means[0].T, colours, strict=True):
            axes.plot(ticks, np.where(truth.inside[0], curve, np.nan), color=colour, linewidth=1.2)
    limits = np.array([axes.get_ylim() for axes in panels])
    low, high = limits.min(), limits.max()
    floor = low - 0.15 * (high - low)
    for axes, view in zip(panels, views, strict=True):
        axes.imshow(view.regions(), extent=(0, 1, floor, low), aspect="auto")
        axes.set_ylim(floor, high)
    panels[0].set_ylabel("Mean reward")
