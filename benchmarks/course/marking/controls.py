"""Extra games that test whether a mark can be trusted. They raise flags, and change no mark."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..submissions.submission import Submission
from .games import Played, play

OPENING_STEPS = 100
# Shares of uniform play's regret.
GOOD_OPENING, GOOD_GAME, POOR_GAME = 0.2, 0.3, 0.6


def unrepeatable(submission: Submission, played: Sequence[Played]) -> str:
    """A flag if the agent pulls other arms when its first game is played again."""
    first = played[0]
    again = play(submission, first.game)
    if again.arms == first.arms:
        return ""
    step = 1 + int(np.flatnonzero(np.not_equal(again.arms, first.arms))[0])
    return (
        f"not repeatable: when a game was played again, the agent's pulls differed from step "
        f"{step:,}, so the mark may vary. All randomness should come from the agent's seed"
    )


def knows_the_means(submission: Submission, played: Sequence[Played]) -> str:
    """A flag if the agent is right before it could have learnt, and only under the usual labels.

    An agent that learns from its rewards does as well when the arms are relabelled. One that has
    looked up the true means does not.
    """
    opening, whole = _share(played, OPENING_STEPS), _share(played)
    if opening >= GOOD_OPENING or whole >= GOOD_GAME:
        return ""
    relabelled = _share([play(submission, replace(p.game, relabelled=True)) for p in played])
    if relabelled <= POOR_GAME:
        return ""
    return (
        f"impossible regret: {whole:.1%} of uniform play's, and low from the first step, but "
        f"{relabelled:.0%} when the arms are relabelled. The agent seems to know the true means"
    )


def _share(played: Sequence[Played], steps: int | None = None) -> float:
    """Regret over uniform play's, in the first `steps` steps at which the choice matters."""
    regret = uniform = 0.0
    for each in played:
        costs = each.game.uniform_regrets
        counted = np.flatnonzero(costs)[:steps]
        regret += each.regrets[counted].sum()
        uniform += costs[counted].sum()
    return regret / uniform if uniform else 1.0
