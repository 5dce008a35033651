"""Pictures of instances: the best-arm regions, the support and the means."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from smooth_bandit_env import Instance, Phases
from smooth_bandit_env.phases import phases_by_start
from smooth_bandit_env.picture import OFF_SUPPORT, Slice, arm_colours

from .destination import FOR_A_FILE, Destination

MAX_ARMS_SHOWN = 8
PIXELS, POINTS_ON_A_LINE = 320, 2_000
PANEL_INCHES, TITLE_LINE_INCHES = 3.2, 0.2
MAX_PHASES_SHOWN, CONTEXTS_SHOWN = 12, 500


def instance_figure(name: str, instance: Instance, destination: Destination = FOR_A_FILE) -> Figure:
    """The regions, then each arm's mean. In one dimension they share a panel."""
    if isinstance(instance, Phases) or len(destination.axes) == 1:
        return gallery_figure({name: instance}, destination)
    view, shown = _slice(instance), min(instance.n_arms, MAX_ARMS_SHOWN)
    if instance.dim == 1:
        figure, panels = destination.panels(1, 1, "for the means", figsize=(8, 4), dpi=100)
        _draw_regions(panels[0], view)
    else:
        meaning = "the best arms, then each arm's mean; or 1 for the best arms alone"
        figure, panels = _grid(destination, meaning, 1 + shown, 3, spare=(1.0, 0.9))
        _draw_regions(panels[0], view)
        panels[0].set_title("Best arm (paler: a smaller lead)", fontsize=10)
        low, high = view.means.min(), view.means.max()
        for arm, axes in enumerate(panels[1:]):
            image = _draw_image(axes, view, view.means[..., arm], vmin=low, vmax=high)
            axes.set_title(f"Mean of arm {arm}", fontsize=10)
        figure.colorbar(image, ax=panels, shrink=0.8)
    notes = [name, _slice_note(view)]
    if shown < instance.n_arms:
        notes.append(f"{instance.n_arms} arms, of which the first {shown} are named")
    if not destination.axes:
        figure.suptitle(textwrap.fill("; ".join(filter(None, notes)), 90), parse_math=False)
    _legend(destination, figure, arm_colours(shown), not view.inside.all())
    return figure


def gallery_figure(instances: dict[str, Instance], destination: Destination = FOR_A_FILE) -> Figure:
    """A panel of regions for each instance, or for each of its phases."""
    parts = [(name, *part) for name, whole in instances.items() for part in _phases_shown(whole)]
    titles = [_title(name, caption) for name, caption, _ in parts]
    title_lines = max(len(title.splitlines()) for title in titles)
    views = [_slice(instance) for *_, instance in parts]
    meaning = "one for each env or phase"
    figure, panels = _grid(destination, meaning, len(parts), 4, (0, 0.7), title_lines)
    for axes, (_, caption, instance), view, title in zip(panels, parts, views, titles, strict=True):
        _draw_regions(axes, view)
        if caption:  # Two phases may differ only in where their contexts fall.
            _draw_contexts(axes, view, instance)
        axes.set_title(title, fontsize=10, parse_math=False)
        if not destination.axes:
            axes.set_box_aspect(1)
    shown = min(max(instance.n_arms for instance in instances.values()), MAX_ARMS_SHOWN)
    _legend(destination, figure, arm_colours(shown), not all(view.inside.all() for view in views))
    return figure


def _title(name: str, caption: str) -> str:
    env_id, _, settings = name.partition(":")
    lines = textwrap.wrap(settings.replace(",", ", "), 34)
    return "\n".join(filter(None, [env_id, *lines, caption]))


def _phases_shown(instance: Instance) -> list[tuple[str, Instance]]:
    """Each phase with its caption, or a spread of them if they are many. Others get no caption."""
    if not isinstance(instance, Phases):
        return [("", instance)]
    phases = list(phases_by_start(instance).items())
    numbers = np.linspace(0, len(phases) - 1, min(len(phases), MAX_PHASES_SHOWN)).round()
    return [
        (f"Phase {number}, from step {phases[number][0]:,}", phases[number][1])
        for number in numbers.astype(int).tolist()
    ]


def _draw_contexts(axes: Axes, view: Slice, instance: Instance) -> None:
    """Dots for a sample of contexts. On a line they are scattered over the strip of regions."""
    rng = np.random.default_rng(0)
    dots = instance.sample_contexts(CONTEXTS_SHOWN, rng)[:, view.axes]
    if instance.dim == 1:
        dots = np.column_stack([dots, rng.uniform(0.01, 0.1, len(dots))])
    axes.scatter(dots[:, 0], dots[:, 1], 3, "black", linewidths=0, transform=axes.transAxes)


def _slice(instance: Instance) -> Slice:
    return Slice.of(instance, POINTS_ON_A_LINE if instance.dim == 1 else PIXELS)


def _grid(
    destination: Destination,
    meaning: str,
    count: int,
    most_columns: int,
    spare: tuple[float, float],
    title_lines: int = 1,
) -> tuple[Figure, list[Axes]]:
    columns = min(count, most_columns)
    rows = math.ceil(count / columns)
    row_inches = PANEL_INCHES + TITLE_LINE_INCHES * title_lines
    size = (PANEL_INCHES * columns + spare[0], row_inches * rows + spare[1])
    return destination.panels(count, columns, meaning, figsize=size, dpi=80)


def _draw_regions(axes: Axes, view: Slice) -> None:
    if len(view.axes) == 2:
        _draw_image(axes, view, view.regions())
        return
    means = view.means[0]
    ticks = (np.arange(len(means)) + 0.5) / len(means)
    for curve, colour in zip(means.T, arm_colours(means.shape[1]), strict=True):
        axes.plot(ticks, curve, color=colour, linewidth=1.2)
    low, high = axes.get_ylim()
    floor = low - 0.12 * (high - low)
    axes.imshow(view.regions(), extent=(0, 1, floor, low), aspect="auto")
    axes.set(xlim=(0, 1), ylim=(floor, high), xlabel="x[0]", ylabel="Mean reward")


def _draw_image(axes: Axes, view: Slice, values: np.ndarray, **limits: Any) -> AxesImage:
    axes.set(xlabel=f"x[{view.axes[0]}]", ylabel=f"x[{view.axes[1]}]", xticks=(0, 1), yticks=(0, 1))
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_ticklabels():  # The name fits between the 0 and the 1. Shared axes hide those.
            axis.labelpad = -8
    return axes.imshow(values, origin="lower", extent=(0, 1, 0, 1), **limits)


def _slice_note(view: Slice) -> str:
    fixed = [(axis, value) for axis, value in enumerate(view.anchor) if axis not in view.axes]
    if not fixed:
        return ""
    if all(value == 0.5 for _, value in fixed):
        return "a slice through the centre"
    listed = ", ".join(f"x[{axis}] = {value:.2f}" for axis, value in fixed[:4])
    return f"a slice at {listed}{', …' if len(fixed) > 4 else ''}"


def _legend(destination: Destination, figure: Figure, colours: np.ndarray, has_gaps: bool) -> None:
    patches = [Patch(color=colour, label=f"Arm {arm}") for arm, colour in enumerate(colours)]
    patches.append(Patch(facecolor="white", edgecolor="grey", label="Tie"))
    if has_gaps:
        patches.append(Patch(color=OFF_SUPPORT, label="No contexts"))
    destination.legend(figure, patches, loc="outside lower center", ncols=7)
