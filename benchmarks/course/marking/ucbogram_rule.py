"""The kind of part that checks every pull against UCBogram's rule, and names a slip in it."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..assignments.definitions import bin_of, bins_per_axis
from ..submissions.process import SubmissionError
from ..submissions.submission import Submission
from .games import Game, Outcome, Played, play

TOLERANCE = 1e-9
SLIP_CREDIT = 0.5  # A rule that is right but for one named slip keeps this share of its part.
STEP = "the step, from 1"
# What a student may have taken t to be, from the step, the bin's earlier pulls and the horizon.
CLOCKS: dict[str, Callable[[int, int, int], int]] = {
    STEP: lambda step, in_bin, horizon: step,
    "the step, from 0": lambda step, in_bin, horizon: step - 1,
    "the step, from 2": lambda step, in_bin, horizon: step + 1,
    "the bin's own pulls so far": lambda step, in_bin, horizon: in_bin,
    "the bin's own step": lambda step, in_bin, horizon: in_bin + 1,
    "the horizon": lambda step, in_bin, horizon: horizon,
}


class Pull(NamedTuple):
    x: list[float]
    arm: int
    rewards: list[float]  # Of every arm.


class BinningRule(NamedTuple):
    """The index total / N + s·√(ln t / N), for some s from `least` to `most`."""

    clock: str = STEP
    least: float = math.sqrt(2)
    most: float = math.sqrt(2)
    any_grid: bool = False  # The agent has a number of bins of its own.


class Grid(NamedTuple):
    per_axis: Any
    cells: list[Any]  # Of each pull.


# Beyond these factors the rule is another algorithm, rather than a slip.
SLIPS = [
    *(BinningRule(clock) for clock in CLOCKS if clock != STEP),
    BinningRule(any_grid=True),
    *(BinningRule(clock, 0.5, 4.0) for clock in CLOCKS),
]


@dataclass(frozen=True)
class FollowsUCBogram:
    """Every pull must have the largest index, given the agent's own history. Ties are free."""

    name: str
    points: float
    spec: str
    horizon: int

    @property
    def criterion(self) -> str:
        return f"In {self.horizon:,} steps of `{self.spec}`, every pull has the largest index"

    def mark(self, submission: Submission, seeds: Sequence[int]) -> Outcome:
        charged = [rule for part, rule in submission.slips.items() if part != self.name]
        feedback = "Every pull had the largest index."
        played = []
        for number, seed in enumerate(seeds):
            played.append(play(submission, Game(self.spec, self.horizon, seed, number)))
            pulls = _pulls(played[-1])
            defined = _grid(pulls)
            if _fit(BinningRule(), pulls, [defined]):
                continue
            grids = [*_own_grid(submission, pulls), defined]
            if _fit(BinningRule(), pulls, grids[:-1]):
                feedback = "Every pull had the largest index, in your own bins."
            elif any(_fit(rule, pulls, grids) for rule in charged):
                feedback = "Every pull had the largest index, but for the slip already charged."
            else:
                return self._diagnosis(submission, pulls, grids)._replace(played=played)
        return Outcome(1, feedback, played=played)

    def _diagnosis(self, submission: Submission, pulls: list[Pull], grids: list[Grid]) -> Outcome:
        # The grid on which the rule holds longest is the one that the agent uses.
        _, departure = max(_departure(pulls, grid) for grid in grids)
        for slip in SLIPS:
            if found := _fit(slip, pulls, grids):
                submission.slips[self.name] = found[0]
                return Outcome(SLIP_CREDIT, f"{departure} {_in_words(*found)}")
        return Outcome(0, departure)


def follows_a_charged_slip(submission: Submission, played: Sequence[Played]) -> bool:
    """Whether every pull of these games fits a slip that an earlier part has charged."""
    return any(
        all(_fit(rule, pulls, [_grid(pulls)]) for pulls in map(_pulls, played))
        for rule in submission.slips.values()
    )


def _pulls(played: Played) -> list[Pull]:
    contexts, _, outcomes = played.game.episode
    return list(map(Pull, contexts.tolist(), played.arms, outcomes.tolist()))


def _grid(pulls: list[Pull], per_axis: int | None = None) -> Grid:
    per_axis = per_axis or bins_per_axis(len(pulls), len(pulls[0].x))
    return Grid(per_axis, [bin_of(pull.x, per_axis) for pull in pulls])


def _own_grid(submission: Submission, pulls: list[Pull]) -> list[Grid]:
    """The bins that the student's functions give, if these are wrong and give any."""
    if submission.wrong and not submission.mended:
        with contextlib.suppress(SubmissionError), submission.started() as process:
            per_axis = process.call("bins_per_axis", len(pulls), len(pulls[0].x))
            cells = [process.call("bin_of", np.array(pull.x), per_axis) for pull in pulls]
            return [Grid(per_axis, [repr(cell)[:80] for cell in cells])]
    return []


def _tallies(pulls: list[Pull], grid: Grid) -> Iterator[tuple[int, int, list[tuple[int, float]]]]:
    """Each step, its arm, and every arm's pulls and total reward in its bin until then."""
    bins: dict[Any, list] = defaultdict(lambda: [(0, 0.0)] * len(pulls[0].rewards))
    for step, (pull, cell) in enumerate(zip(pulls, grid.cells, strict=True), 1):
        yield step, pull.arm, bins[cell]
        count, total = bins[cell][pull.arm]
        bins[cell][pull.arm] = count + 1, total + pull.rewards[pull.arm]


def _fit(
    rule: BinningRule, pulls: list[Pull], grids: list[Grid]
) -> tuple[BinningRule, Grid] | None:
    """The rule, narrowed to the factors that explain every pull on one of the grids."""
    if rule.any_grid:
        defined = bins_per_axis(len(pulls), len(pulls[0].x))
        grids = [_grid(pulls, count) for count in range(defined // 2 + 1, 2 * defined + 1)]
    for grid in grids:
        if narrowed := _narrowed(rule, pulls, grid):
            return narrowed, grid
    return None


def _narrowed(rule: BinningRule, pulls: list[Pull], grid: Grid) -> BinningRule | None:
    least, most = rule.least, rule.most
    for step, arm, tallies in _tallies(pulls, grid):
        counts = [count for count, _ in tallies]
        if 0 in counts:
            if counts[arm]:
                return None
            continue
        log_t = math.log(CLOCKS[rule.clock](step, sum(counts), len(pulls)))
        terms = [(total / count, math.sqrt(log_t / count)) for count, total in tallies]
        for mean, width in terms:  # The pulled arm wins if lead + s·extra is not negative.
            lead, extra = terms[arm][0] - mean + TOLERANCE, terms[arm][1] - width
            if extra > 0:
                least = max(least, -lead / extra)
            elif extra < 0:
                most = min(most, -lead / extra)
            if least > most or (extra == 0 and lead < 0):
                return None
    return rule._replace(least=least, most=most)


def _departure(pulls: list[Pull], grid: Grid) -> tuple[int, str]:
    """The first step that broke the handout's rule, and its story."""
    for step, arm, tallies in _tallies(pulls, grid):
        indices = [
            total / count + math.sqrt(2 * math.log(step) / count) if count else math.inf
            for count, total in tallies
        ]
        if indices[arm] < max(indices) - TOLERANCE / 2:
            return step, (
                f"At step t={step}, in bin {grid.cells[step - 1]} of {grid.per_axis!r:.20} per "
                f"axis, the arms had (pulls, total reward) {tallies} and so indices "
                f"{[round(index, 5) for index in indices]}, but you pulled arm {arm}."
            )
    raise AssertionError("The pulls follow the rule.")


def _in_words(rule: BinningRule, grid: Grid) -> str:
    if rule.any_grid:
        return f"All your pulls fit the rule on another grid, with {grid.per_axis} bins per axis."
    changes = [] if rule.clock == STEP else [f"t taken as {rule.clock}, not {STEP}"]
    if not rule.least <= math.sqrt(2) <= rule.most:
        changes.append(f"about {rule.least * rule.most:.2g} ln t in place of 2 ln t")
    return f"All your pulls fit the rule with {' and '.join(changes)}."
