"""The tables of a comparison: one for each contest, a leaderboard, and one for each sweep."""

import math
from collections.abc import Iterable

import numpy as np

from ...records import Records, RunRecord
from ..statistics.contests import Contest, Entrant, contests, entrants_in, leagues
from ..statistics.intervals import NO_BETTER, Ratio, ratios_to_best
from ..statistics.sweeps import Sweep, is_number
from ..text.names import column_names, short_agent_names
from . import notes, protocol_notes
from .options import TableOptions
from .table import NOTHING, Column, Table, rounded, table_of

DEFAULT = TableOptions()


def result_tables(records: Records, *, brief: bool = False, pool: bool = False) -> list[Table]:
    """A table per env, then a leaderboard if there are several.

    Args:
        records: The finished and the failed runs.
        brief: Whether to leave out the tables that a leaderboard sums up.
        pool: Whether envs that differ only in `instance_seed` make one table.
    """
    found = contests(records, pool=pool)
    boards = leagues(found)
    summed_up = {id(contest) for league in boards for contest in league} if brief else set()
    return [*(contest_table(c) for c in found if id(c) not in summed_up), *map(leaderboard, boards)]


def contest_table(contest: Contest, options: TableOptions = DEFAULT) -> Table:
    """Each agent's regret in one contest."""
    ranking = contest.ranking()
    entrants = options.ordered(ranking)
    runs = [contest.series[entrant].runs for entrant in entrants]
    regrets = [contest.regret(e) if contest.series[e].runs else None for e in entrants]
    rival = options.against or next(filter(contest.is_complete, ranking), None)
    heading = "Difference" if options.against else "Behind best"
    meaning = f"regret less that of {rival}, " * bool(options.against)
    columns = [
        Column(
            "regret",
            "Regret",
            [str(regret or NOTHING) for regret in regrets],
            ranked=_ranked_regrets(contest, entrants),
        ),
        Column(
            "difference",
            heading,
            _differences(contest, entrants, rival),
            f"{heading}: {meaning}paired by seed.",
        ),
        Column(
            "inferior",
            "Inferior",
            [_inferior(contest, its_runs) for its_runs in runs],
            "Inferior: the share of pulls that were not of a best arm.",
        ),
        Column(
            "seeds",
            "Runs" if contest.pooled else "Seeds",
            [str(len(its_runs)) for its_runs in runs],
        ),
        Column("speed", "µs/step", list(map(_speed, runs))),
    ]
    if floor := contest.floor:
        cells = [
            f"{regret.mean / floor:,.2f}" if regret and not entrant.outdated else NOTHING
            for entrant, regret in zip(entrants, regrets, strict=True)
        ]
        floor_note = f"The floor is {rounded(floor)}. {notes.FLOOR}"
        columns.append(Column("floor", "Over floor", cells, floor_note))
    note = f"± gives a 95% interval over {_samples([contest])}. {notes.interval_caveat([contest])}"
    if contest.uniform_regret is not None:
        note += f" Uniform play's regret is {rounded(contest.uniform_regret)}."
    remarks = [
        "; ".join(filter(None, [notes.shortfall(contest, e), contest.against_uniform(e)]))
        for e in entrants
    ]
    details = [
        *protocol_notes.in_full(contest),
        *notes.failures(contest),
        *notes.unranked([contest]),
    ]
    names = list(map(str, entrants))
    return table_of(contest.title, names, _chosen(columns, options), note, remarks, details)


def league_ratios(league: list[Contest]) -> dict[Entrant, Ratio]:
    """The ratio to the best of each entrant that is complete in every contest."""
    return ratios_to_best([{e: c.regrets(e) for e in c.series if c.is_complete(e)} for c in league])


def leaderboard(league: list[Contest], options: TableOptions = DEFAULT) -> Table:
    """Each agent's regret in several contests."""
    ratios = league_ratios(league)
    unranked = [entrant for entrant in entrants_in(league) if entrant not in ratios]
    ranking = sorted(ratios, key=lambda e: ratios[e].value)
    entrants = options.ordered(ranking + sorted(unranked, key=lambda e: e.outdated))
    names = column_names(contest.env for contest in league)
    one_line = {env: name.replace("\n", " ") for env, name in names.items()}
    ratio = Column(
        "ratio",
        "Ratio",
        [_ratio_cell(ratios.get(entrant)) for entrant in entrants],
        "Ratio: the geometric mean against each column's best.",
        ranked=[ratios[e].value if e in ratios else None for e in entrants],
    )
    runs = [[run for c in league if e in c.series for run in c.series[e].runs] for e in entrants]
    columns = [ratio, Column("speed", "µs/step", list(map(_speed, runs)))]
    for contest in league:
        cells = [_regret_cell(contest, entrant) for entrant in entrants]
        ranked = _ranked_regrets(contest, entrants)
        columns.append(Column("regret", names[contest.env], cells, ranked=ranked))
        if options.against:
            cells = _differences(contest, entrants, options.against)
            meaning = f"Δ: regret less that of {options.against}, paired by seed."
            columns.append(Column("difference", f"Δ {names[contest.env]}", cells, meaning))
    columns = _chosen(columns, options)

    note = f"Mean regret. Intervals are of 95%, over {_samples(league)}. "
    note += notes.SHARED_LUCK if any(c.shared_seeds for c in league) else notes.RARE_RUNS
    cells = [cell for column in columns for cell in column.cells]
    if any(cell.endswith("*") for cell in cells):
        note += f" * marks a regret {NO_BETTER} play's, or not clearly so."
    if any(cell.startswith("(") for cell in cells):
        note += " A figure in parentheses lacks some runs, or is outdated."
    details = notes.column_key(league, one_line)
    if floors := [f"{one_line[c.env]}: {rounded(c.floor)}" for c in league if c.floor]:
        details.append(f"The floor on {'; on '.join(floors)}. {notes.FLOOR}")
    details += protocol_notes.in_brief(league)
    details += [line for c in league for line in notes.failures(c, f" on {one_line[c.env]}")]
    details += notes.unranked(league)
    horizons = [f"T = {league[0].horizon:,}"] * (len({c.horizon for c in league}) == 1)
    title = ", ".join(["Leaderboard", *horizons, *league[0].schedule])
    remarks = [_league_remark(league, entrant) for entrant in entrants]
    return table_of(title, list(map(str, entrants)), columns, note, remarks, details)


def sweep_table(sweep: Sweep) -> Table:
    """Each agent's regret at each swept value."""
    rows = [*sweep.lines.values(), *(dict.fromkeys(sweep.values, c) for c in sweep.levels.values())]
    columns = []
    for value in sweep.values:
        regrets = [row[value].regret if value in row else None for row in rows]
        cells = [str(regret or NOTHING) for regret in regrets]
        ranked = [regret.mean if regret else None for regret in regrets]
        heading = f"{value:,}" if is_number(value) else value
        columns.append(Column("regret", heading, cells, ranked=ranked))
    shown = sweep.contests
    note = (
        f"Mean regret at each value of {sweep.axis}. ± gives a 95% interval over "
        f"{_samples(shown)}. {notes.interval_caveat(shown)}"
    )
    remarks = [""] * len(sweep.lines) + ["not swept"] * len(sweep.levels)
    details = protocol_notes.in_brief(shown) + notes.left_out(sweep.left_out)
    title = f"Against {sweep.axis}: {sweep.title}"
    return table_of(title, [*sweep.lines, *sweep.levels], columns, note, remarks, details)


def paired_table(contest: Contest, options: TableOptions = DEFAULT) -> Table:
    """Each pair of current agents once. Columns go by number, so that many agents fit."""
    entrants = options.ordered(contest.ranking())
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
        f"share, with a 95% interval. {notes.interval_caveat([contest])}"
    )
    bold = "Bold: the interval leaves out zero, with no allowance for the number of pairs."
    header = ["Agent", *map(str, range(1, len(entrants)))]
    details = protocol_notes.told([contest])
    return Table("Paired differences", header, rows, note, [], details, frozenset(strong), bold)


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


def _chosen(columns: list[Column], options: TableOptions) -> list[Column]:
    """The columns that were asked for. A table that has none of them shows its regrets."""
    chosen = [c for kind in dict.fromkeys(options.columns) for c in columns if c.kind == kind]
    return chosen or [column for column in columns if column.kind == "regret"]


def _ranked_regrets(contest: Contest, entrants: list[Entrant]) -> list[float | None]:
    return [contest.regret(e).mean if contest.is_complete(e) else None for e in entrants]


def _differences(contest: Contest, entrants: Iterable[Entrant], rival: Entrant | None) -> list[str]:
    if rival is None or rival not in contest.series:
        return [NOTHING for _ in entrants]
    gaps = [e != rival and e in contest.series and contest.difference(e, rival) for e in entrants]
    return [str(gap or NOTHING) for gap in gaps]


def _inferior(contest: Contest, runs: list[RunRecord]) -> str:
    rates = contest.samples(runs, [run.inferior_rate for run in runs])
    return f"{np.mean(list(rates.values())):.1%}" if runs else NOTHING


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
    regret = rounded(contest.regret(entrant).mean)
    cell = regret if contest.is_complete(entrant) else f"({regret})"
    return cell + "*" * bool(contest.against_uniform(entrant))


def _league_remark(league: list[Contest], entrant: Entrant) -> str:
    verdicts = [c.against_uniform(entrant) for c in league if entrant in c.series]
    remarks = [notes.league_shortfall(league, entrant)]
    if NO_BETTER in verdicts:
        remarks.append(f"{NO_BETTER} on {verdicts.count(NO_BETTER)} of {len(league)}")
    return "; ".join(filter(None, remarks))


def _speed(runs: list[RunRecord]) -> str:
    if not runs:
        return NOTHING
    # The median leaves out the run that compiled.
    speed = np.median([1e6 * run.seconds / run.horizon for run in runs])
    return f"{speed:,.0f}" if speed >= 10 else f"{speed:.2f}"
