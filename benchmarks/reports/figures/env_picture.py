"""`plot_env`: a picture of the envs that a user names."""

import os
from typing import TYPE_CHECKING, Any

from smooth_bandit_env import Instance

from ...specs.envs import make_env
from ...specs.lineup import envs_by_label
from ...specs.wrappers import bandit_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ENVS = 36


def plot_env(env: Any, path: str | os.PathLike[str] | None = None, *, ax: Any = None) -> "Figure":
    """Draw where each arm of an env is best, and each arm's mean, as `smooth-bandit show` does.

    In one dimension these share a panel. Above two dimensions the picture is a slice. Several
    envs, or one with phases, give a gallery, with a panel of best arms for each env or phase.

    Args:
        env: An env, its spec, or an `Instance`. For a gallery, a list of them, a dict that names
            them, or a sweep such as `"SmoothBanditField-v0:beta=1|2|3"`.
        path: Where to save the figure. Its ending picks the format. Without it, the figure shows
            in a notebook, or at `plt.show()`.
        ax: Matplotlib axes to draw on, one for each panel. One alone gets only the best arms.

    Returns:
        The Matplotlib figure.

    Example:
        >>> figure = plot_env("SmoothBandit-v0:dim=2,n_arms=2", "env.png")
        >>> [axes.get_title() for axes in figure.axes[:3]]
        ['Best arm (paler: a smaller lead)', 'Mean of arm 0', 'Mean of arm 1']
    """
    from .instance_picture import gallery_figure, instance_figure  # Matplotlib is slow to import.
    from .showing import plotted

    named = envs_by_label(env)
    if len(named) > MAX_ENVS:
        raise ValueError(f"A gallery holds up to {MAX_ENVS} envs, not {len(named)}: split it.")
    instances = {name: _instance_of(one) for name, one in named.items()}
    if len(instances) > 1:
        return plotted(lambda where: gallery_figure(instances, where), path, ax)
    ((name, instance),) = instances.items()
    return plotted(lambda where: instance_figure(name, instance, where), path, ax)


def _instance_of(env: Any) -> Instance:
    return env if isinstance(env, Instance) else bandit_of(make_env(env)).instance
