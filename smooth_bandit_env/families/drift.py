"""SmoothBanditDrift-v0: a field whose means, or whose contexts, change within an episode.

docs/change.md describes the construction. Every number in this module is part of the released
streams.
"""

from collections.abc import Iterable

from ..checks import MAX_HORIZON, increasing_steps, real_number, unknown, whole_number
from ..instance import Instance
from ..noise import Noise
from ..phases import Phases
from ..registry import environment
from . import field
from .common import instance_rng
from .density import Crowd, Ramp

CHANGES = ("means", "contexts")
USUAL_CHANGES, MAX_CHANGES = 2, 200
CROWDED_VOLUME = 0.1
# Some contexts must still fall everywhere, or the density would have no lower bound.
MOST_CROWDING = 0.999


def _steps(
    n_changes: int | None, change_steps: Iterable[int] | None, horizon: int
) -> tuple[int, ...]:
    """The steps of the changes: those that were given, or else evenly spaced ones."""
    if change_steps is None:
        count = USUAL_CHANGES if n_changes is None else n_changes
        n_phases = 1 + whole_number("n_changes", count, 0, MAX_CHANGES)
        if n_phases > horizon:
            raise ValueError(f"{n_phases} phases need a horizon of at least {n_phases}.")
        return tuple(horizon * number // n_phases for number in range(1, n_phases))
    steps = increasing_steps("change_steps", change_steps, least=1)
    whole_number("The number of change_steps", len(steps), 0, MAX_CHANGES)
    if n_changes not in (None, len(steps)):
        raise ValueError(
            f"n_changes={n_changes}, but change_steps lists {len(steps)}. Leave n_changes out."
        )
    if steps and steps[-1] >= horizon:
        raise ValueError(
            f"The change at step {steps[-1]:,} would never come, since steps count from 0 and the "
            f"horizon is {horizon:,}. Raise the horizon, or drop that change."
        )
    return steps


@environment
def make(
    *,
    change: str = "means",
    amount: float = 0.6,
    n_changes: int | None = None,
    change_steps: Iterable[int] | None = None,
    dim: int = 2,
    n_arms: int = 2,
    beta: float = 2.0,
    horizon: int = 20_000,
    instance_seed: int = 0,
    noise: str = "bernoulli",
    noise_scale: float = 0.1,
) -> tuple[Instance, int]:
    """A field whose means, or whose distribution of contexts, change during an episode.

    The first phase is `SmoothBanditField-v0` with the same keywords. Every phase has α = 1 and a
    certificate of its own. To chain other instances, see `Phases`.

    Args:
        change: With "means", each change slides the arms' regions along the cube. With "contexts",
            each change crowds contexts into a new box, of a tenth of the cube's volume.
        amount: From 0 to 1. It is about the share of contexts whose best arm changes, or the share
            that is sent to the box.
        n_changes: How many changes, evenly spaced: 0 to 200, and by default 2.
        change_steps: In place of even spacing, the steps, counted from 0, at which they come.
        dim, n_arms, beta: As for the field: 1 to 5, 2 to 8, and 0.5 to 5.
        horizon: The number of pulls in an episode.
        instance_seed: Picks the field and the boxes.
        noise, noise_scale: How rewards scatter: see `Noise`.

    Example:
        >>> instance = make(n_changes=3, horizon=1_000).instance
        >>> instance.change_steps, instance.phase_at(600).certificate.beta
        ((250, 500, 750), 2.0)
    """
    if change not in CHANGES:
        raise ValueError(unknown("change", change, CHANGES))
    amount = real_number("amount", amount, 0, 1)
    steps = _steps(n_changes, change_steps, whole_number("horizon", horizon, 1, MAX_HORIZON))
    dim, n_arms, beta, alpha = field.checked_shape(dim, n_arms, beta, 1.0)
    recipe, rewards = (dim, n_arms, beta, alpha, instance_seed), Noise(noise, noise_scale)
    rng, side = instance_rng(instance_seed, family=12), CROWDED_VOLUME ** (1 / dim)

    phases = [field.build(*recipe, Ramp(), rewards)]
    for number in range(1, len(steps) + 1):
        if change == "means":
            phases.append(field.build(*recipe, Ramp(), rewards, slide=number * amount))
        else:
            corner = tuple(((1 - side) * rng.random(dim)).tolist())
            crowd = Crowd(min(amount, MOST_CROWDING), corner, side)
            phases.append(field.build(*recipe, crowd, rewards))
    return Phases(phases, steps), horizon
