"""Write the docs' tables from the stored leaderboards: `python docs/write_leaderboard.py`.

A table stands between the lines `<!-- leaderboard: NAME -->` and `<!-- end -->` of a page.
"""

import functools
import re
from pathlib import Path

import numpy as np

from smooth_bandit_benchmarks.leaderboard.stored import Leaderboard, untuned_name
from smooth_bandit_benchmarks.records import Records
from smooth_bandit_benchmarks.reports.statistics.contests import Contest, Entrant, contests
from smooth_bandit_benchmarks.reports.tables.building import leaderboard, league_ratios
from smooth_bandit_benchmarks.reports.tables.protocol_notes import at_an_edge, told
from smooth_bandit_benchmarks.reports.text.names import column_names
from smooth_bandit_benchmarks.suites import SUITES

ROOT = Path(__file__).parents[1]
PAGES = (ROOT / "README.md", ROOT / "docs" / "leaderboard.md")
OURS = Entrant("auto-smooth")
board = functools.cache(Leaderboard.of)


def rewritten(text: str) -> str:
    def table(found: re.Match[str]) -> str:
        name = found[2]
        content = ranking(name) if name in SUITES else SUMMARIES[name]()
        return f"{found[1]}\n{content}\n{found[3]}"

    return re.sub(r"(<!-- leaderboard: (\w+) -->).*?(<!-- end -->)", table, text, flags=re.DOTALL)


def league(suite: str) -> list[Contest]:
    return contests(Records(tuple(board(suite).ranked)), pool=suite == "field")


def ranking(suite: str) -> str:
    table = leaderboard(league(suite))
    rows = [[_name(name), *(c.replace("*", r"\*") for c in cells)] for name, *cells in table.rows]
    for row, column in table.strong:
        rows[row][column] = f"**{rows[row][column]}**"
    header = [heading.replace("\n", ", ") for heading in table.header]
    facts = re.sub(r" \(tuned.*?\)", "", " ".join(told(league(suite))))
    seeds = board(suite).facts["seeds"]
    command = f"smooth-bandit compare --suite {suite} --with-leaderboard --seeds {seeds}"
    command += " --data-dir my_tables" * (suite == "tables")
    return f"{_markdown(header, rows)}\n\n{facts}\n\n```console\n{command}\n```"


def strongest_rival(suite: str) -> Entrant:
    ratios = league_ratios(league(suite))
    return min((entrant for entrant in ratios if entrant != OURS), key=lambda e: ratios[e].value)


def headlines() -> str:
    header = ["Suite", "Problems", "Strongest rival", "Its regret over `auto-smooth`'s"]
    header += ["The same, on totals", "`auto-smooth` is clearly ahead of all; behind some"]
    rows = []
    for suite in SUITES:
        columns, rival = league(suite), strongest_rival(suite)
        ours, theirs = (np.array([c.regret(e).mean for c in columns]) for e in (OURS, rival))
        gaps = [[c.difference(e, OURS) for e in c.series if e != OURS] for c in columns]
        ahead = sum(all(gap and gap.mean > gap.margin for gap in column) for column in gaps)
        behind = sum(any(gap and -gap.mean > gap.margin for gap in column) for column in gaps)
        runs = len(columns[0].series[OURS].runs)
        scope = f"{len(columns)}, T ≤ {max(c.horizon for c in columns):,}, {runs} runs each"
        ratios = np.exp(np.log(theirs / ours).mean()), theirs.sum() / ours.sum()
        figures = [*(f"{ratio:.2f}" for ratio in ratios), f"On {ahead}; on {behind}"]
        rows.append([f"`{suite}`", scope, _name(rival.agent), *figures])
    return _markdown(header, rows)


def tails() -> str:
    columns = league("reference")
    rows = []
    for entrant in (OURS, strongest_rival("reference")):
        regrets = [list(contest.regrets(entrant).values()) for contest in columns]
        for words, statistic in (("median", np.median), ("worst", np.max)):
            cells = [f"{statistic(column):,.0f}" for column in regrets]
            rows.append([f"{_name(entrant.agent)}, {words}", *cells])
    return _markdown(["Agent", *column_names(c.env for c in columns).values()], rows)


def tuning() -> str:
    header = ["Suite", "Agent and problem pairs", "Kept the defaults", "Chose at an edge"]
    header += ["Clearly better than the defaults", "Clearly worse"]
    rows = []
    for suite in SUITES:
        pairs = [
            (run, contest.difference(entrant, Entrant(untuned_name(run))))
            for contest in contests(Records(tuple(board(suite).runs)))
            for entrant, series in contest.series.items()
            if (run := series.runs[0]).tuning_grid
        ]
        counts = [
            len(pairs),
            sum(run.kept_defaults for run, _ in pairs),
            sum(bool(at_an_edge(run)) for run, _ in pairs),
            sum(bool(gap and -gap.mean > gap.margin) for _, gap in pairs),
            sum(bool(gap and gap.mean > gap.margin) for _, gap in pairs),
        ]
        rows.append([f"`{suite}`", *map(str, counts)])
    return _markdown(header, rows)


def _name(agent: str) -> str:
    name, space, protocol = agent.partition(" ")
    return f"`{name}`{space}{protocol}"


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


SUMMARIES = {"headlines": headlines, "tails": tails, "tuning": tuning}

if __name__ == "__main__":
    for page in PAGES:
        page.write_text(rewritten(page.read_text("utf-8")), "utf-8")
