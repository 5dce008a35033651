"""The kind of part that marks an agent's regret against a rival's in the same games."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..submissions.submission import Submission
from .games import Game, Outcome, play, play_rival
from .ucbogram_rule import follows_a_charged_slip

LARGEST_SHARE = 100.0  # Keeps the share finite against a rival with no regret.


@dataclass(frozen=True)
class Regret:
    """Credit is linear in the agent's regret as a share of the rival's.

    Attributes:
        full, none: The shares that earn all of the points, and none of them.
        told: What the agent is told beyond the sizes and its seed.
        rival: "uniform", "binning", the spec of a built-in agent, or "itself".
        rival_told: What the student's agent is told when it is its own rival.
        advice: What to say to a student who misses full marks, in place of the usual diagnosis.
    """

    name: str
    points: float
    spec: str
    horizon: int
    full: float = 0.0
    none: float = 0.8
    told: dict[str, Any] = field(default_factory=dict)
    rival: str = "uniform"
    rival_told: dict[str, Any] = field(default_factory=dict)
    advice: str = ""

    @property
    def rival_in_words(self) -> str:
        return {
            "uniform": "uniform play",
            "binning": "the binning rival",
            "itself": f"your own agent when it is told {_settings(self.rival_told)}",
        }.get(self.rival, f"the built-in agent {self.rival}")

    @property
    def criterion(self) -> str:
        told = f", told {_settings(self.told)}" if self.told else ""
        marks = f"full marks at {_percent(self.full)}, none at {_percent(self.none)}"
        return (
            f"Regret in {self.horizon:,} steps of `{self.spec}`{told}, against "
            f"{self.rival_in_words}: {marks if self.points else 'no points'}"
        )

    def mark(self, submission: Submission, seeds: Sequence[int]) -> Outcome:
        games = [Game(self.spec, self.horizon, s, n, self.told) for n, s in enumerate(seeds)]
        played = [play(submission, game) for game in games]
        regrets = np.sum([each.regrets for each in played], axis=0)
        rivals = np.sum([self._rivals_regrets(submission, game) for game in games], axis=0)
        share = _share(regrets, rivals)
        credit = min(max((self.none - share) / (self.none - self.full), 0.0), 1.0)
        feedback = (
            f"Mean regret {regrets.sum() / len(games):,.1f}: {share:.1%} of the regret of "
            f"{self.rival_in_words}."
        )
        if not self.points:
            credit, feedback = 1, f"{feedback} This part carries no points."
        elif credit < 1 and follows_a_charged_slip(submission, played):
            credit = 1
            feedback += " The excess comes of the slip in your rule, which is charged only once."
        elif credit < 1:
            advice = self.advice or _diagnosis(games, regrets)
            feedback += f" Full marks need {_percent(self.full)}. {advice}"
        return Outcome(credit, feedback, share, played)

    def _rivals_regrets(self, submission: Submission, game: Game) -> np.ndarray:
        if self.rival == "uniform":
            return game.uniform_regrets
        if self.rival == "itself":
            return play(submission, replace(game, told=self.told | self.rival_told)).regrets
        return play_rival(self.rival, game).regrets


def _share(regrets: np.ndarray, rivals: np.ndarray) -> float:
    if not rivals.any():
        return LARGEST_SHARE if regrets.any() else 1.0
    return min(float(regrets.sum() / rivals.sum()), LARGEST_SHARE)


def _diagnosis(games: list[Game], regrets: np.ndarray) -> str:
    """Advice from how the last fifth of the games compares with the whole."""
    uniform = np.sum([game.uniform_regrets for game in games], axis=0)
    tail = slice(-len(regrets) // 5, None)
    overall, late = _share(regrets, uniform), _share(regrets[tail], uniform[tail])
    if late > 0.85:
        return (
            "Even at the end it did little or no better than uniform play: check that act uses "
            "what update has learnt, and that its confidence widths suit the noise."
        )
    trend = f"In the last fifth it had {late:.0%} of the regret of uniform play"
    if late > 0.8 * overall:
        return f"{trend}, so it has stalled: look for too coarse a fit, or a best arm given up."
    return f"{trend}, so it learns, but slowly: it may explore too much, or pool too little data."


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _settings(told: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in told.items())
