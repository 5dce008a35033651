"""The kinds of part that an assignment is marked on."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...specs.envs import make_env
from ...specs.wrappers import bandit_of
from ..submissions.submission import Process, Submission, SubmissionError, printable

HORIZON = 10_000


class Outcome(NamedTuple):
    credit: float  # From 0 to 1.
    feedback: str
    regret_share: float | None = None


class Pull(NamedTuple):
    x: list[float]
    arm: int
    reward: float
    means: list[float]


class Case(NamedTuple):
    """A call and its answer.

    Attributes:
        hint: A fact about the right answer, which is true whatever the mistake was.
        follows_on: Whether a wrong answer is what the function's own earlier answers lead to. It is
            asked only when the function has already lost a part.
        unordered: Whether the answer may come in any order.
    """

    arguments: tuple[Any, ...]
    expected: Sequence[float] | float
    hint: str
    follows_on: Callable[[Process, Any], bool] | None = None
    unordered: bool = False


class Episode(NamedTuple):
    contexts: np.ndarray
    means: np.ndarray
    outcomes: np.ndarray


@functools.lru_cache(maxsize=32)  # A class's submissions all play the same games.
def episode(spec: str, horizon: int, seed: int) -> Episode:
    """The instance and the stream that `seed` picks."""
    env = bandit_of(make_env(f"{spec},instance_seed={seed}", horizon))
    env.reset(seed=seed)
    return Episode(*map(np.concatenate, zip(*env.episode_blocks(), strict=True)))


def play(
    submission: Submission, spec: str, horizon: int, seed: int, game: int, **told: float
) -> Iterator[Pull]:
    """Play one game. The agent's seed is the game's number, which does not reveal the episode."""
    arrays = episode(spec, horizon, seed)
    dim, n_arms = arrays.contexts.shape[1], arrays.means.shape[1]
    with submission.started() as process:
        process.build(dim=dim, n_arms=n_arms, horizon=horizon, seed=game, **told)
        reward = None
        for x, means, outcomes in zip(*(array.tolist() for array in arrays), strict=True):
            arm = process.step(reward, x)
            reward = outcomes[arm]
            yield Pull(x, arm, reward, means)
        process.request("step", reward, None)


@dataclass(frozen=True)
class Function:
    """A function of the starter, tried on cases with known answers. All must be right."""

    name: str
    points: int
    function: str
    cases: Callable[[np.random.Generator], Iterator[Case]]

    @property
    def criterion(self) -> str:
        return f"`{self.function}` gives the defined answer in every case"

    def mark(self, submission: Submission, seeds: Sequence[int]) -> Outcome:
        cases = [case for seed in seeds for case in self.cases(np.random.default_rng(seed))]
        charged, followed = self.function in submission.wrong, 0
        with submission.started() as process:
            for case in cases:
                call = f"{self.function}({', '.join(map(_brief, case.arguments))})"
                try:
                    answer = process.call(self.function, *case.arguments)
                except SubmissionError as failure:
                    raise type(failure)(f"In {call}: {failure}") from None
                if agrees(answer, case.expected, case.unordered):
                    continue
                if not (charged and case.follows_on and case.follows_on(process, answer)):
                    shown = printable(repr(answer))[:200]
                    return Outcome(0, f"{call} returned {shown}, not {case.expected}. {case.hint}")
                followed += 1
        if followed:
            return Outcome(1, "Right, but for your earlier mistake, which is charged only once.")
        return Outcome(1, f"All {len(cases)} cases are right.")


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return str(value.tolist()) if value.size <= 3 else f"<array of shape {value.shape}>"
    return repr(value)


def agrees(answer: Any, expected: Any, unordered: bool = False) -> bool:
    """Whether a student's answer, which may be anything, has the expected shape and values."""
    try:
        if unordered:
            answer, expected = sorted(answer), sorted(expected)
        return np.shape(answer) == np.shape(expected) and np.allclose(answer, expected, 1e-6, 1e-8)
    except (TypeError, ValueError, OverflowError):
        return False


@dataclass(frozen=True)
class Regret:
    """Regret as a share of uniform play's on the same contexts; linear from `none` to `full`."""

    name: str
    points: int
    spec: str
    full: float = 0.0
    none: float = 0.8

    @property
    def criterion(self) -> str:
        marks = f"full at {self.full:.0%}, none at {self.none:.0%}"
        return f"Regret on `{self.spec}`: {marks if self.points else 'leaderboard only'}"

    def mark(self, submission: Submission, seeds: Sequence[int]) -> Outcome:
        games = [list(play(submission, self.spec, HORIZON, s, i)) for i, s in enumerate(seeds)]
        return self.judge(submission, games)

    def credit(self, share: float) -> float:
        return min(max((self.none - share) / (self.none - self.full), 0.0), 1.0)

    def judge(self, submission: Submission, games: list[list[Pull]]) -> Outcome:
        regret, uniform = _regrets(games)
        share = float(regret.sum() / uniform.sum())
        feedback = f"Mean regret {regret.sum() / len(games):,.1f}: {share:.1%} of uniform play's."
        if not self.points:
            return Outcome(1, f"{feedback} This counts for the leaderboard only.", share)
        credit = self.credit(share)
        if credit < 1:
            tail = slice(-HORIZON // 5, None)
            late = regret[tail].sum() / uniform[tail].sum()
            feedback += f" Full marks need {self.full:.0%}. {_advice(share, late)}"
        return Outcome(credit, feedback, share)


@dataclass(frozen=True)
class BeatsBinning(Regret):
    """Regret as a share of tuned binning's in the same games. The agent is told `beta`."""

    beta: float = 1

    @property
    def criterion(self) -> str:
        return f"Regret at β = {self.beta:g}: full at {self.full:.0%}, none at {self.none:.0%}"

    def mark(self, submission: Submission, seeds: Sequence[int]) -> Outcome:
        spec = f"{self.spec},beta={self.beta}"
        regret, _ = _regrets(
            [
                list(play(submission, spec, HORIZON, s, i, beta=self.beta))
                for i, s in enumerate(seeds)
            ]
        )
        share = float(regret.sum() / sum(binning_regret(spec, seed) for seed in seeds))
        feedback = f"Mean regret {regret.sum() / len(seeds):,.1f}: {share:.1%} of tuned binning's."
        if early := regret[: HORIZON // 10].sum():
            growth = math.log10(regret.sum() / early)
            feedback += f" From step {HORIZON // 10:,} on it grew as t^{growth:.2f}."
        if (credit := self.credit(share)) < 1:
            feedback += (
                f" Full marks need {self.full:.0%}. Try other degrees, cells and confidence "
                "widths: the noise's deviation is under 0.06."
            )
        return Outcome(credit, feedback, share)


@functools.lru_cache(maxsize=32)
def binning_regret(spec: str, seed: int) -> float:
    """The rival of assignment 4: optimism in bins, with constants tuned for its three problems."""
    per_axis, width, prior_pulls = 12, 0.02, 0.06
    contexts, means, outcomes = episode(spec, HORIZON, seed)
    shape = (per_axis,) * contexts.shape[1] + (means.shape[1],)
    pulls, totals = np.full(shape, prior_pulls), np.full(shape, prior_pulls / 2)
    cells = np.minimum(contexts * per_axis, per_axis - 1).astype(int)
    arms = []
    for cell, rewards in zip(map(tuple, cells.tolist()), outcomes, strict=True):
        arms.append(arm := (totals[cell] / pulls[cell] + width / np.sqrt(pulls[cell])).argmax())
        pulls[cell][arm] += 1
        totals[cell][arm] += rewards[arm]
    return float((means.max(axis=1) - means[np.arange(HORIZON), arms]).sum())


def _regrets(games: list[list[Pull]]) -> tuple[np.ndarray, np.ndarray]:
    """The agent's regret at each step, and uniform play's, summed over the games."""
    regret, uniform = np.zeros(HORIZON), np.zeros(HORIZON)
    for pulls in games:
        means = np.array([pull.means for pull in pulls])
        gaps = means.max(axis=1, keepdims=True) - means
        regret += gaps[np.arange(HORIZON), [pull.arm for pull in pulls]]
        uniform += gaps.mean(axis=1)
    return regret, uniform


def _advice(share: float, late: float) -> str:
    if late > 0.85:
        return (
            "Even at the end it did little or no better than uniform play: check that act uses "
            "what update has learnt, and that its confidence widths suit the noise."
        )
    trend = f"In the last fifth it was at {late:.0%}"
    if late > 0.8 * share:
        return f"{trend}, so it has stalled: look for too coarse a fit, or a best arm given up."
    return f"{trend}, so it learns, but slowly: it may explore too much, or pool too little data."
