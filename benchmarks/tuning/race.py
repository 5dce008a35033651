"""Tuning as a race: successive halving, in which the defaults stay unless clearly beaten."""

import math
from collections.abc import Iterator

import numpy as np

from ..reports.statistics.intervals import is_clearly_positive
from ..specs.recipes import AgentRecipe

FINALISTS = 2
# If the defaults lead after so many trials, further trials would seldom show them clearly beaten.
TRIALS_TO_SETTLE = 4
# After so many trials, the last round is played only to confirm a narrow win.
TRIALS_TO_DECIDE = 8


def rounds(n_trials: int) -> Iterator[slice]:
    """The trials of each round. Every round doubles the number played so far.

    Example:
        >>> [(played.start, played.stop) for played in rounds(6)]
        [(0, 1), (1, 2), (2, 4), (4, 6)]
    """
    played = 0
    while played < n_trials:
        yield slice(played, played := min(max(1, 2 * played), n_trials))


class Race:
    """The candidates for one row on one env, and their regrets so far.

    Attributes:
        running: The candidates that play the next round.
        regrets: Each candidate's regret on each trial that it played; infinite where it failed.
        default: The agent as the user gave it, if that is a candidate.
        bad_run: What a run that learns nothing costs: the most that uniform play had on a trial.
    """

    def __init__(self, candidates: list[AgentRecipe], default: AgentRecipe | None) -> None:
        self.running = candidates if len(candidates) > 1 else []
        self.regrets: dict[AgentRecipe, list[float]] = {candidate: [] for candidate in candidates}
        self.default = default
        self.bad_run = 0.0

    def end_round(self) -> None:
        """Drop those that failed, and the worse half of the others. The defaults stay in."""
        ranked = sorted((c for c in self.running if not self._failed(c)), key=self._place)
        challengers = [candidate for candidate in ranked if candidate is not self.default]
        staying = challengers[: max(FINALISTS, math.ceil(len(challengers) / 2))]
        self.running = [c for c in ranked if c in staying or c is self.default]
        if len(self.running) < 2 or self._defaults_are_safe():
            self.running = []

    def begin_last_round(self) -> None:
        """Play on only if the defaults are beaten by less than one bad run could undo.

        A setting that explores little often gains a bit on most seeds, and now and then locks on to
        one arm. No test can see that in trials where it has not happened.
        """
        default = self.default
        if default is None or default not in self.running:
            return
        if len(self.regrets[default]) < TRIALS_TO_DECIDE:
            return
        winner = self.winner()
        saving = sum(self.regrets[default]) - sum(self.regrets[winner])
        self.running = [winner, default] if 0 < saving < self.bad_run else []

    def _defaults_are_safe(self) -> bool:
        leader = self.running[0]
        return leader is self.default and len(self.regrets[leader]) >= TRIALS_TO_SETTLE

    def winner(self) -> AgentRecipe:
        """The defaults, unless the best candidate clearly beats them."""
        best = min(self.regrets, key=self._place)
        if self.default is None or best is self.default or self._failed(self.default):
            return best
        own = self.regrets[best]
        savings = np.subtract(self.regrets[self.default][: len(own)], own)
        # One trial allows no test. Whoever asks for so few has only its result to go by.
        is_clear = savings[0] > 0 if len(savings) == 1 else is_clearly_positive(savings)
        return best if is_clear else self.default

    def _failed(self, candidate: AgentRecipe) -> bool:
        return math.inf in self.regrets[candidate]

    def _place(self, candidate: AgentRecipe) -> tuple[bool, int, float]:
        """Lower is better: one that never failed, then one that lasted longer, then less regret."""
        regrets = self.regrets[candidate]
        return self._failed(candidate), -len(regrets), sum(regrets)
