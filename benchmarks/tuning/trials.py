"""Where candidates are tried: on other seeds of the same env, or on other instances of it."""

from collections.abc import Iterable
from typing import NamedTuple

from smooth_bandit_env.checks import unknown, whole_number

from ..specs.lineup import MAX_INSTANCES, Seeds, seeds_for
from ..specs.problem import Problem

TUNE_ON = ("seeds", "instances")
# Both the seeds and the instances of tuning count up from here.
FIRST_TUNING_SEED = 1_000_000
DEFAULT_TUNING_SEEDS = 16


class Trial(NamedTuple):
    """An env and a seed on which candidates are compared."""

    problem: Problem
    seed: int


# Each reported env's trials. Envs with equal trials share one race, and so one winner.
Trials = dict[Problem, tuple[Trial, ...]]


def trials_for(
    reported: Seeds, tune: bool, seeds: int | Iterable[int] | None, tune_on: str
) -> Trials:
    """The trials that `compare`'s arguments ask for; none if nothing is to be tuned."""
    if tune_on not in TUNE_ON:
        raise ValueError(unknown("value of tune_on", tune_on, TUNE_ON))
    if seeds is None and not tune and tune_on == "seeds":
        return {}
    seeds = DEFAULT_TUNING_SEEDS if seeds is None else seeds
    problems = list(reported)
    if tune_on == "seeds":
        tuning = seeds_for(problems, "tune_seeds", seeds, FIRST_TUNING_SEED)
    else:  # The trials must not depend on which instances are reported.
        (shared_by_all,) = seeds_for(problems[:1], "tune_seeds", seeds, FIRST_TUNING_SEED).values()
        tuning = dict.fromkeys(problems, shared_by_all)
    for problem in reported:
        if shared := sorted(set(reported[problem]) & set(tuning[problem])):
            raise ValueError(
                f"Seed {shared[0]} would both tune and report. Keep the two sets apart."
            )
    if tune_on == "instances":
        return _on_other_instances(tuning)
    return {p: tuple(Trial(p, seed) for seed in its_seeds) for p, its_seeds in tuning.items()}


def _on_other_instances(tuning: Seeds) -> Trials:
    """Each seed plays a new instance. Envs that differ only in `instance_seed` share them."""
    families: dict[str, tuple[Trial, ...]] = {}
    trials = {}
    for problem, seeds in tuning.items():
        whole_number("The number of instances to tune on", len(seeds), 1, MAX_INSTANCES)
        numbers = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + len(seeds))
        _check_has_others(problem, numbers)
        family = problem.other_instance(numbers[0]).version
        if family not in families:
            families[family] = tuple(map(Trial, map(problem.other_instance, numbers), seeds))
        trials[problem] = families[family]
    return trials


def _check_has_others(problem: Problem, numbers: range) -> None:
    if "instance_seed" not in problem.parameters:
        reason = "it has no instance_seed"
    elif problem.warm_start:
        reason = "the warm start's log is not from them"
    elif problem.parameters["instance_seed"] in numbers:
        reason = f"it is among them, as they count up from {FIRST_TUNING_SEED:,}"
    else:
        return
    raise ValueError(
        f"{problem.label} cannot be tuned on other instances: {reason}. Tune it on other seeds."
    )
