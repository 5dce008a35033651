"""The tables, as plain text that the terminal, HTML and LaTeX each escape in their own way."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...records import RunRecord
from ..statistics.contests import Contest, Entrant, entrants_in
from ..statistics.intervals import NO_BETTER, Ratio, ratios_to_best
from ..text.names import column_names, short_agent_names
from . import notes

NOTHING = "–"


@dataclass(frozen=True)
class Table:
    """Cells of text, and what a reader needs in order to trust them.

    Attributes:
        title: What the table is of.
        header: Each column's name, which may have several lines.
        rows: The cells. The first of a row names it.
        note: What the columns mean.
        remarks: A few words on each row, or "", such as "incomplete".
        details: Lines to stand under the table, such as why a run failed.
        strong: The row and column of each cell to stress.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    remarks: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    strong: frozenset[tuple[int, int]] = frozenset()


def contest_table(contest: Contest, order: list[Entrant] | None = None) -> Table:
    """Each agent's regret in one contest: the best first, unless an order is given."""
    ranking = contest.ranking()
    best = next(filter(contest.is_complete, ranking), None)
    entrants = _ordered(ranking, order)
    header = ["Agent", "Regret", "Behind best", *["Over floor"] * bool(contest.floor)]
    header += ["Inferior", "Runs" if contest.pooled else "Seeds", "µs/step"]
    rows = []
    for entrant in entrants:
        runs = contest.series[entrant].runs
        cells = {"Agent": str(entrant), "Seeds": str(len(runs)), "Runs": str(len(runs))}
        if runs:
            regret = contest.regret(entrant)
            behind = contest.difference(entrant, best) if best and best != entrant else None
            inferior = contest.samples(runs, [run.inferior_rate for run in runs])
            cells["Regret"], cells["Behind best"] = str(regret), str(behind or NOTHING)
            cells["Inferior"] = f"{np.mean(list(inferior.values())):.1%}"
            cells["µs/step"] = _speed(runs)
            if contest.floor and not entrant.outdated:
                cells["Over floor"] = f"{regret.mean / contest.floor:,.2f}"
        rows.append([cells.get(column, NOTHING) for column in header])
    note = (
        f"± gives a 95% interval over {_samples([contest])}. {notes.interval_caveat(contest)} "
        "Behind best: paired by seed. Inferior: the share of pulls that were not of a best arm."
    )
    if contest.uniform_regret is not None:
        note += f" Uniform play's regret is {_rounded(contest.uniform_regret)}."
    if contest.floor:
        note += f" The floor is {_rounded(contest.floor)}. {notes.FLOOR}"
    remarks = [
        "; ".join(filter(None, [notes.shortfall(contest, e), contest.against_uniform(e)]))
        for e in entrants
    ]
    details = [*notes.tuning(contest), *notes.failures(contest), *notes.unranked([contest])]
    return Table(contest.title, header, rows, note, remarks, details)


def league_ratios(league: list[Contest]) -> dict[Entrant, Ratio]:
    """The ratio to the best of each entrant that is complete in every contest."""
    return ratios_to_best([{e: c.regrets(e) for e in c.series if c.is_complete(e)} for c in league])


def leaderboard(league: list[Contest], order: list[Entrant] | None = None) -> Table:
    """Each agent's regret in several contests: the best first, unless an order is given."""
    ratios = league_ratios(league)
    unranked = [entrant for entrant in entrants_in(league) if entrant not in ratios]
    ranking = sorted(ratios, key=lambda e: ratios[e].value)
    entrants = _ordered(ranking + sorted(unranked, key=lambda e: e.outdated), order)
    rows = [
        [
            str(entrant),
            _ratio_cell(ratios.get(entrant)),
            *(_regret_cell(contest, entrant) for contest in league),
            _speed([run for c in league if entrant in c.series for run in c.series[entrant].runs]),
        ]
        for entrant in entrants
    ]
    names = column_names(contest.env for contest in league)
    header = ["Agent", "Ratio", *(names[c.env] for c in league), "µs/step"]
    remarks = [_league_remark(league, entrant) for entrant in entrants]

    note = (
        "Mean regret. Ratio: the geometric mean against each column's best, with a 95% interval "
        f"over {_samples(league)}. "
    )
    note += notes.SHARED_LUCK if any(c.shared_seeds for c in league) else notes.RARE_RUNS
    cells = [cell for row in rows for cell in row[2:]]
    if any(cell.endswith("*") for cell in cells):
        note += f" * marks a regret {NO_BETTER} play's, or not clearly so."
    if any(cell.startswith("(") for cell in cells):
        note += " A figure in parentheses lacks some runs, or is outdated."
    one_line = {env: name.replace("\n", " ") for env, name in names.items()}
    details = notes.column_key(league, one_line)
    if floors := [f"{one_line[c.env]}: {_rounded(c.floor)}" for c in league if c.floor]:
        details.append(f"The floor on {'; on '.join(floors)}. {notes.FLOOR}")
    details += notes.tuning_in_brief(league)
    details += [line for c in league for line in notes.failures(c, f" on {one_line[c.env]}")]
    details += notes.unranked(league)
    horizons = [f"T = {league[0].horizon:,}"] * (len({c.horizon for c in league}) == 1)
    title = ", ".join(["Leaderboard", *horizons, *league[0].schedule])
    return Table(title, header, rows, note, remarks, details)


def paired_table(contest: Contest, order: list[Entrant] | None = None) -> Table:
    """Each pair of current agents once. Columns go by number, so that many agents fit."""
    entrants = _ordered(contest.ranking(), order)
    entrants = [e for e in entrants if contest.series[e].runs and not e.outdated]
    names = short_agent_names(entrant.agent for entrant in entrants)
    rows, strong = [], set()
    for row, entrant in enumerate(entrants):
        gaps = [contest.difference(entrant, rival) for rival in entrants[:row]]
        blanks = [""] * (len(entrants) - 1 - row)
        name = names[entrant.agent] + " (incomplete)" * (not contest.is_complete(entrant))
        rows.append([f"{row + 1}. {name}", *(str(gap or NOTHING) for gap in gaps), *blanks])
        strong |= {(row, i) for i, gap in enumerate(gaps, 1) if gap and abs(gap.mean) > gap.margin}
    note = (
        "The row's regret less that of the agent with the column's number, on the seeds that they "
        "share, with a 95% interval. Bold: the interval leaves out zero, with no allowance for the "
        f"number of pairs. {notes.interval_caveat(contest)}"
    )
    header = ["Agent", *map(str, range(1, len(entrants)))]
    return Table("Paired differences", header, rows, note, strong=frozenset(strong))


def parameter_table(contest: Contest) -> Table:
    """Every parameter of the envs and agents. One that varies has each of its values."""
    runs = [run for series in contest.series.values() for run in series.runs]
    envs = [run.env_parameters for run in runs if not run.outdated]
    rows = [[contest.env, notes.settings(envs or [run.env_parameters for run in runs])]]
    for entrant, series in contest.series.items():
        if series.runs:
            parameters = [run.agent_parameters for run in series.runs]
            rows.append([str(entrant), notes.settings(parameters, series.runs[0].filled)])
    note = "* filled in from the instance's declared constants."
    return Table("Parameters", ["Name", "Values"], rows, note)


def _ordered(ranking: list[Entrant], order: list[Entrant] | None) -> list[Entrant]:
    return ranking if order is None else sorted(ranking, key=order.index)


def _samples(league: list[Contest]) -> str:
    return " or ".join(sorted({"instances" if c.pooled else "seeds" for c in league}))


def _ratio_cell(ratio: Ratio | None) -> str:
    if ratio is None:
        return NOTHING
    if math.isnan(ratio.low):
        return f"{ratio.value:.2f}"
    high = f"{ratio.high:.2f}" if ratio.high < 10_000 else "∞"
    return f"{ratio.value:.2f} [{ratio.low:.2f}, {high}]"


def _regret_cell(contest: Contest, entrant: Entrant) -> str:
    if entrant not in contest.series:
        return NOTHING
    if not contest.series[entrant].runs:
        return "failed"
    regret = _rounded(contest.regret(entrant).mean)
    cell = regret if contest.is_complete(entrant) else f"({regret})"
    return cell + "*" * bool(contest.against_uniform(entrant))


def _league_remark(league: list[Contest], entrant: Entrant) -> str:
    verdicts = [c.against_uniform(entrant) for c in league if entrant in c.series]
    remarks = [notes.league_shortfall(league, entrant)]
    if NO_BETTER in verdicts:
        remarks.append(f"{NO_BETTER} on {verdicts.count(NO_BETTER)} of {len(league)}")
    return "; ".join(filter(None, remarks))


def _rounded(regret: float) -> str:
    return f"{regret:,.0f}" if regret >= 100 else f"{regret:.3g}"


def _speed(runs: list[RunRecord]) -> str:
    if not runs:
        return NOTHING
    # The median leaves out the run that compiled.
    speed = np.median([1e6 * run.seconds / run.horizon for run in runs])
    return f"{speed:,.0f}" if speed >= 10 else f"{speed:.2f}"
