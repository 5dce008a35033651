"""SmoothBandit: it plays in epochs, and eliminates arms in each cube when an epoch ends."""

import inspect
import math
import warnings
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..core.base import BlockAgent, HasModel
from ..core.checks import positive, unknown, whole_number
from ..core.jit import entry
from ..core.moved import with_names
from ..core.reward_range import UNIT_RANGE, RewardRange
from ..estimators.local_polynomial import check_degree
from . import constants
from .practical import PracticalSchedule
from .scales import Hyperparameters
from .schedule import Epoch, Schedule, Support
from .theory import TheorySchedule
from .view import Regions

SCHEDULES = ("practical", "theory")
MAX_DIM = 12
MAX_ARMS = 100
AUTO_SMOOTH_DIM = 256
FIRST_GUESS_AT_HORIZON = 4_096
# Programs may spell out an earlier release's defaults, even beside schedule="theory".
RELEASED_DEFAULTS = {
    "first_epoch": (6,),
    "standard_errors": (1.5,),
    "early_caution": (0.3, 0.35),
    "misfit_caution": (2.0,),
}


class SmoothBandit(BlockAgent, HasModel):
    """Hu, Kallus and Mao, *Smooth Contextual Bandits*: Algorithms 1 and 2.

    The agent cuts the contexts into cubes, and pulls at random among the arms that are still active
    in a context's cube. At the end of each epoch, it takes three steps. It screens out arms whose
    regions are too thin to estimate. It estimates the other arms with local polynomials, which use
    samples from nearby cubes too. It then permanently eliminates each arm that is behind by more
    than a tolerance. docs/smooth-bandit.md explains the method.

    Args:
        dim: The dimension d of a context, at most 12.
        n_arms: The number K of arms, at most 100.
        horizon: The number T of steps. If None, the agent guesses a horizon. Whenever the guess
            runs out, the agent doubles it and makes every arm active again.
        seed: Fixes the random pulls among a cube's active arms.
        beta: The smoothness β. The polynomials have degree ⌈β⌉ - 1.
        schedule: "theory" uses the paper's constants, with which the first epoch rarely ends.
            "practical" keeps the paper's steps and rates, with constants chosen by experiment.
        c0: The region in which an arm is best fills at least this share of a ball around any of
            its points. By default 2^-(d+1).
        r0: The largest radius of ball for which `c0` holds.
        support: Maps contexts (n, dim) to whether each can occur; None for the whole cube.

    Args of the theory schedule:
        L: The means' Hölder constant.
        L1: Their Lipschitz constant.
        mu_min: The least density of contexts on the support.
        mu_max: The greatest density of contexts.
        C0: The paper's constant that sets the epochs' lengths. By default it is computed from the
            constants above. A larger value shortens the epochs, but the theorem no longer holds.
        reward_range: The (low, high) between which rewards lie. The practical schedule measures
            the rewards' spread instead, and ignores this.

    Args of the practical schedule:
        first_epoch: The first epoch lasts this times K·M·log T steps, for M monomials.
        epoch_growth: The factor by which t, the number of the agent's own steps, grows in an epoch.
        pool_epochs: Whether fits use all samples so far, or only the last epoch's.
        bandwidth_factor: Scales the bandwidth.
        tolerance_factor: The tolerance, in standard errors of a plain mean over a ball.
        standard_errors: A lead must also exceed this many of its own standard errors, at t = T/2.
        early_caution: Adds this times log((T - t)/t) standard errors, since a mistake costs in
            proportion to the steps that remain.
        misfit_caution: Adds this times the polynomial's lack of fit to the noise variance.
        max_degree: Caps the degree, and β with it.
        max_cubes: The most cubes in which several arms are active.
        cells_per_ball: Samples are summed over cells, about this many to a ball.
        screening_share: A trailing arm is screened out where it is active on less than this share
            of the ball.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> agent = SmoothBandit(dim=1, n_arms=2, horizon=5_000, seed=0, beta=2.0)
        >>> for _ in range(50):  # Arm 0 pays 1 - x on average, and arm 1 pays x.
        ...     x = rng.random((100, 1))
        ...     arms = agent.act_batch(x)
        ...     means = np.where(arms == 1, x[:, 0], 1 - x[:, 0])
        ...     agent.update_batch(x, arms, rng.random(100) < means)
        >>> agent.regions([[0.1], [0.5], [0.9]]).exploiting.tolist()  # -1 is still exploring.
        [0, -1, 1]
        >>> agent.estimates([[0.5]]).round(1).tolist()
        [[0.5, 0.5]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "bandwidth_factor": (0.5, 0.7, 1.0, 1.4, 3.0),
        "early_caution": (0.1, 0.25, 0.45),
    }

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        beta: float = 2.0,
        schedule: str = "practical",
        c0: float | None = None,
        r0: float = 0.5,
        support: Support | None = None,
        L: float = 1.0,
        L1: float = 1.0,
        mu_min: float = 1.0,
        mu_max: float = 1.0,
        C0: float | None = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
        first_epoch: int = 4,
        epoch_growth: float = 1.3,
        pool_epochs: bool = True,
        bandwidth_factor: float = 1.0,
        tolerance_factor: float = 1.5,
        standard_errors: float = 0.5,
        early_caution: float = 0.45,
        misfit_caution: float = 6.0,
        max_degree: int = 3,
        max_cubes: int = 2**18,
        cells_per_ball: int = 32,
        screening_share: float = 0.2,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        if self.dim > MAX_DIM or self.n_arms > MAX_ARMS:
            raise ValueError(
                f"SmoothBandit serves up to {MAX_DIM} dimensions and {MAX_ARMS} arms, not {dim} "
                f"and {n_arms}. Use {_larger_agent(self.dim, self.n_arms)}."
            )
        if schedule not in SCHEDULES:
            raise ValueError(unknown("schedule", schedule, SCHEDULES))
        if not (support is None or callable(support)):
            raise ValueError(f"support must map contexts to booleans, or be None, not {support!r}.")
        self._support = support
        self._declared = constants.Declared(
            dim=self.dim,
            n_arms=self.n_arms,
            beta=positive("beta", beta, or_infinite=True),
            L=positive("L", L, or_zero=True, or_infinite=True),
            L1=positive("L1", L1, or_zero=True, or_infinite=True),
            c0=2.0 ** -(self.dim + 1) if c0 is None else positive("c0", c0),
            r0=positive("r0", r0),
            mu_min=positive("mu_min", mu_min),
            mu_max=positive("mu_max", mu_max),
        )
        if self._declared.c0 > 1:
            raise ValueError(f"c0 is a share of a ball, so it must be at most 1, not {c0!r}.")
        if not 1.01 <= positive("epoch_growth", epoch_growth) <= 1_000:
            raise ValueError(f"epoch_growth must be from 1.01 to 1000, not {epoch_growth!r}.")
        if positive("screening_share", screening_share, or_zero=True) > 1:
            raise ValueError(f"screening_share must be from 0 to 1, not {screening_share!r}.")
        if pool_epochs not in (True, False):
            raise ValueError(f"pool_epochs must be True or False, not {pool_epochs!r}.")
        self._hyperparameters = Hyperparameters(
            first_epoch=whole_number("first_epoch", first_epoch),
            epoch_growth=epoch_growth,
            pool_epochs=pool_epochs,
            bandwidth_factor=positive("bandwidth_factor", bandwidth_factor),
            tolerance_factor=positive("tolerance_factor", tolerance_factor, or_zero=True),
            standard_errors=positive("standard_errors", standard_errors, or_zero=True),
            early_caution=positive("early_caution", early_caution, or_zero=True),
            misfit_caution=positive("misfit_caution", misfit_caution, or_zero=True),
            max_degree=whole_number("max_degree", max_degree, 0, 10),
            max_cubes=whole_number("max_cubes", max_cubes, 1, 2**22),
            cells_per_ball=whole_number("cells_per_ball", cells_per_ball, 1, 4_096),
            screening_share=float(screening_share),
        )
        if schedule == "practical" and C0 is not None:
            raise ValueError("C0 sets the theory schedule's epochs: pass schedule='theory' too.")
        defaults = inspect.unwrap(SmoothBandit.__init__).__kwdefaults__ or {}
        changed = [
            name
            for name, value in vars(self._hyperparameters).items()
            if value not in (defaults[name], *RELEASED_DEFAULTS.get(name, ()))
        ]
        if schedule == "theory" and changed:
            raise ValueError(f"{changed[0]} belongs to schedule='practical'. Drop one of the two.")
        self._C0 = self._theory_constant(C0) if schedule == "theory" else None
        assumed = RewardRange(reward_range)
        self._reward_range = assumed if schedule == "theory" else None
        self._awaited = 0  # Pulls whose rewards have not come yet.
        self._begin(self.horizon or FIRST_GUESS_AT_HORIZON)

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        self.__dict__ = with_names(vars(self), _departures="_hyperparameters")
        if self._C0 is None:  # The practical schedule assumes no range.
            self._reward_range = None
        if vars(self).pop("_epoch_end", None):  # An earlier release kept the time here.
            self._awaited = 0
            if isinstance(self._schedule, PracticalSchedule):
                self._schedule.resume_at(self._steps)

    @property
    def epochs(self) -> tuple[Epoch, ...]:
        """The finished epochs; with `horizon=None`, those since the horizon last doubled."""
        with self._lock:
            return tuple(self._schedule.epochs)

    def regions(self, points: ArrayLike, epoch: int | None = None) -> Regions:
        """Where the agent explored, exploited and screened during an epoch.

        Args:
            points: Shape (n, dim), in the unit cube.
            epoch: From 1. By default the one under way.
        """
        x = np.array(points, dtype=np.float64, order="C")
        if x.shape[1:] != (self.dim,) or not ((x >= 0) & (x <= 1)).all():
            raise ValueError(f"points must have shape (n, {self.dim}) and lie in the unit cube.")
        with self._lock:
            current = len(self.epochs) + 1
            epoch = current if epoch is None else whole_number("epoch", epoch, 1, current)
            return Regions.during(epoch, self._schedule.fates(x))

    def _theory_constant(self, C0: float | None) -> float:
        declared = self._declared
        if not 1 <= declared.beta < math.inf:
            raise ValueError(
                f"The theory schedule needs a finite beta of at least 1, not {declared.beta}. "
                "Pass one, or use schedule='practical'."
            )
        check_degree(self.dim, declared.degree)
        C0 = constants.concentration_constant(declared) if C0 is None else positive("C0", C0)
        horizon = self.horizon or FIRST_GUESS_AT_HORIZON
        if (first := constants.epoch_length(declared, horizon, C0, 1)) >= horizon:
            warnings.warn(
                f"The theory schedule's first epoch lasts {first:.3g} steps and covers the horizon "
                f"of {horizon:,}, so play is uniform. Use schedule='practical', or give up the "
                "theorem and pass a larger C0 together with a larger c0 and r0.",
                stacklevel=4,
            )
        return C0

    def _begin(self, horizon: int) -> None:
        self._schedule: Schedule = (
            PracticalSchedule(self._declared, horizon, self._hyperparameters, self._support)
            if self._C0 is None
            else TheorySchedule(self._declared, horizon, self._C0, self._support)
        )
        self._guess, self._steps = horizon, 0

    def _double_guess(self) -> None:
        if isinstance(self._schedule, PracticalSchedule):
            self._guess, self._steps = 2 * self._guess, 0
            self._schedule.restart(self._guess)
        else:
            self._begin(2 * self._guess)

    def _frozen_steps(self) -> int:
        left = self._schedule.steps_left()
        return left if self.horizon else min(left, self._guess - self._steps)

    def _count_pulls(self, n: int) -> None:
        self._awaited += n

    def _choose_block(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        arms = np.empty(len(draws), np.int64)
        _pull_at_random(self._schedule.fates(contexts, remember=True), draws, arms)
        return arms

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        return self._schedule.fates(contexts) == 0

    def _learn_block(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        # Rewards beyond those that pulls are waiting for come from a log. The theory schedule
        # makes no such distinction, and counts every reward as a step.
        played = min(len(arms), self._awaited)
        self._awaited -= played
        self._steps += played if self._C0 is None else len(arms)
        self._schedule.add(contexts, arms, rewards, played)
        if self.horizon is None and self._steps == self._guess:
            self._double_guess()
        elif self._schedule.steps_left() == 0:
            self._schedule.end_epoch()

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        return self._schedule.estimates(contexts)


def _larger_agent(dim: int, n_arms: int) -> str:
    """A built-in agent that serves this size."""
    if n_arms <= MAX_ARMS and dim <= AUTO_SMOOTH_DIM:
        return "auto-smooth"
    return "ucbogram" if dim <= 3 else "linucb"


@entry
def _pull_at_random(fates: np.ndarray, draws: np.ndarray, arms: np.ndarray) -> None:
    """For each step, write into `arms` one of the active arms, picked by the step's draw."""
    for step in range(len(arms)):
        active = 0
        for arm in range(fates.shape[1]):
            active += fates[step, arm] == 0
        rank, passed, chosen = int(draws[step] * active), 0, 0
        for arm in range(fates.shape[1]):
            passed += fates[step, arm] == 0
            chosen += passed <= rank
        arms[step] = chosen
