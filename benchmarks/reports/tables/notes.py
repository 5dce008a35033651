"""The words beside the figures of a table: what failed, and what is missing."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from ...records import Failure
from ..statistics.contests import Contest, Entrant
from ..text.letters import readable

FLOOR = (
    "It bounds any agent's expected regret averaged over the signs of the bumps, "
    "so an agent may fall below it on particular signs."
)
RARE_RUNS = "An interval may be too narrow if rare bad runs are missing."
SHARED_LUCK = (
    "The instances share their seeds, and so their luck. These intervals cannot count that, and "
    "may be far too narrow."
)
MAX_CAUSES = 3
MAX_CAUSE_LENGTH = 200
MAX_LISTED = 10


def interval_caveat(contests: list[Contest]) -> str:
    """What intervals of regret may miss. From two shared seeds up, they count the shared luck."""
    return SHARED_LUCK if any(contest.shared_seeds == 1 for contest in contests) else RARE_RUNS


def shortfall(contest: Contest, entrant: Entrant) -> str:
    """What keeps a series from being complete, or ""."""
    series = contest.series[entrant]
    expected = 0 if entrant.outdated else len(contest.expected)
    return _shortfall(len(series.runs), len(series.failures), expected)


def league_shortfall(league: list[Contest], entrant: Entrant) -> str:
    """What keeps an entrant from being complete in all of these contests, or ""."""
    played = [contest.series[entrant] for contest in league if entrant in contest.series]
    finished, failed = sum(len(s.runs) for s in played), sum(len(s.failures) for s in played)
    if entrant.outdated:
        return _shortfall(finished, failed, 0)
    remark = _shortfall(finished, failed, sum(len(contest.expected) for contest in league))
    absent = len(league) - len(played)
    if absent and (not failed or not remark):
        return f"incomplete: not run on {absent} of {len(league)} envs"
    return remark


def unranked(league: list[Contest]) -> list[str]:
    """What "incomplete" and "outdated" mean, if any row is so."""
    entrants = {entrant for contest in league for entrant in contest.series}
    lines = []
    if any(not e.outdated and not c.is_complete(e) for e in entrants for c in league):
        lines.append("A row that lacks runs is not ranked: its figures are of those that finished.")
    if any(entrant.outdated for entrant in entrants):
        lines.append("An outdated row is of earlier versions of the agent or env: not ranked.")
    return lines


def failures(contest: Contest, where: str = "") -> list[str]:
    """A line for each cause of each agent's failures."""
    failed = {f"{entrant} failed": series.failures for entrant, series in contest.series.items()}
    for failure in contest.tuning_failures:
        failed.setdefault(f"In tuning, {failure.agent} failed", []).append(failure)
    lines = []
    for who, its_failures in failed.items():
        by_cause = defaultdict(list)
        for failure in its_failures:
            by_cause[readable(failure.error)[:MAX_CAUSE_LENGTH]].append(failure)
        for cause, group in list(by_cause.items())[:MAX_CAUSES]:
            lines.append(f"{who}{where} ({_which(group, contest.pooled)}): {cause}")
        if len(by_cause) > MAX_CAUSES:
            lines.append(f"{who}{where} in other ways too: {len(by_cause) - MAX_CAUSES} more.")
    return lines


def left_out(agents: list[str]) -> list[str]:
    """Which agents a sweep lacks at some of its values, if any."""
    names = ", ".join(dict.fromkeys(agents))
    return [f"Left out wherever runs failed or are missing: {names}."] if agents else []


def column_key(league: list[Contest], names: dict[str, str]) -> list[str]:
    """What each column is in full, unless its name says it all."""
    one_horizon = len({contest.horizon for contest in league}) == 1
    key = []
    for contest in league:
        name = names[contest.env]
        is_plain = contest.env in (name, f"SmoothBanditReference-v0:problem={name}")
        facts = [contest.env] * (not is_plain) + [f"T = {contest.horizon:,}"] * (not one_horizon)
        facts += [f"{len(contest.instances)} instances"] * contest.pooled
        if facts:
            key.append(f"{name}: {', '.join(facts)}")
    return key


def settings(parameters: Iterable[dict[str, Any]], filled: Sequence[str] = ()) -> str:
    """Several runs' parameters as `a=1, b=2|3`, with a star on those that were filled in."""
    values: dict[str, dict[str, None]] = defaultdict(dict)
    for of_one_run in parameters:
        for name, value in of_one_run.items():
            values[name][value_in_words(value)] = None
    return ", ".join(f"{n}={'|'.join(v)}{'*' * (n in filled)}" for n, v in values.items())


def _shortfall(finished: int, failed: int, expected: int) -> str:
    counts = {"failed": failed, "missing": expected - finished - failed}
    lacking = ", ".join(f"{count} {what}" for what, count in counts.items() if count > 0)
    if not finished and counts["missing"] <= 0:
        return "every run failed"
    return f"incomplete: {lacking}" if lacking else ""


def _which(group: list[Failure], pooled: bool) -> str:
    seeds = sorted({failure.seed for failure in group})
    listed = ", ".join([*map(str, seeds[:MAX_LISTED]), *["..."] * (len(seeds) > MAX_LISTED)])
    envs = list(dict.fromkeys(failure.env for failure in group))
    where = "" if not pooled else f" of {envs[0]}" if len(envs) == 1 else f" of {len(envs)} envs"
    return f"seed{'s' * (len(seeds) > 1)} {listed}{where}"


def value_in_words(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else readable(str(value))
