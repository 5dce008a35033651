"""The words under a table on what each agent was given: true constants, tuning, or stored runs."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ...records import RunRecord
from ..statistics.contests import Contest, Entrant
from ..statistics.sweeps import is_number
from .notes import settings, value_in_words

WIDEN = "If the agent accepts values beyond, they may do better: sweep them with --tune-seeds."


def in_full(contest: Contest) -> list[str]:
    """What one contest's agents were told, and what tuning chose for each."""
    lines = []
    for entrant, runs in _rows([contest]):
        if grid := runs[0].tuning_grid:
            tried = f"for {entrant}, from {_grid(grid)}."
            chosen = [{key: run.agent_parameters.get(key) for key in grid} for run in runs]
            if all(run.kept_defaults for run in runs):
                lines.append(f"Tuning kept the defaults, which nothing clearly beat, {tried}")
            else:
                lines.append(f"Tuning chose {settings(chosen)} {tried}")
    return [*told([contest]), *lines, *_edges([contest]), *_stored([contest])]


def in_brief(contests: list[Contest]) -> list[str]:
    """The same for several contests, with the grids in place of each choice."""
    grids = dict.fromkeys(
        f"{entrant} over {_grid(grid)}"
        for entrant, runs in _rows(contests)
        if (grid := runs[0].tuning_grid) and not runs[0].stored
    )
    lines = [f"Tuned for each column on runs that are not reported: {'; '.join(grids)}."]
    return [*told(contests), *lines * bool(grids), *_edges(contests), *_stored(contests)]


def told(contests: list[Contest]) -> list[str]:
    """Which agents were given constants that the env declares."""
    constants: dict[Entrant, dict[str, None]] = defaultdict(dict)
    for entrant, runs in _rows(contests):
        constants[entrant] |= dict.fromkeys(name for run in runs for name in run.filled)
    told_alike = defaultdict(list)
    for entrant, names in constants.items():
        if names:
            told_alike[", ".join(names)].append(str(entrant))
    if not told_alike:
        return ["No agent was told the env's true constants."] * bool(constants)
    return [f"Told the env's true {names}: {'; '.join(a)}." for names, a in told_alike.items()]


def at_an_edge(run: RunRecord) -> list[str]:
    """The parameters for which tuning chose the least or the greatest number that it tried."""
    names = []
    for name, tried in ({} if run.kept_defaults else run.tuning_grid or {}).items():
        numbers, chosen = list(filter(is_number, tried)), run.agent_parameters.get(name)
        # A grid that ends at 0 has seldom ended too soon.
        if len(numbers) > 1 and chosen in (min(numbers), max(numbers)) and chosen != 0:
            names.append(name)
    return names


def _edges(contests: list[Contest]) -> list[str]:
    columns: dict[tuple[Entrant, str], int] = defaultdict(int)
    for entrant, runs in _rows(contests):
        for name in dict.fromkeys(n for run in runs if not run.stored for n in at_an_edge(run)):
            columns[entrant, name] += 1
    edges = [
        f"{name} of {entrant}" + f" in {count} of {len(contests)} columns" * (len(contests) > 1)
        for (entrant, name), count in columns.items()
    ]
    return [f"At an edge of its grid: {'; '.join(edges)}. {WIDEN}"] if edges else []


def _stored(contests: list[Contest]) -> list[str]:
    stored = [runs[0] for _, runs in _rows(contests) if runs[0].stored]
    if not stored:
        return []
    return [
        f"Stored rows were played beforehand by smooth-bandit {stored[0].versions['smooth-bandit']}"
        ", on the same seeds. Their times are from another machine."
    ]


def _rows(contests: list[Contest]) -> Iterator[tuple[Entrant, list[RunRecord]]]:
    return ((e, series.runs) for c in contests for e, series in c.series.items() if series.runs)


def _grid(grid: dict[str, list[Any]]) -> str:
    return ", ".join(f"{name}={'|'.join(map(value_in_words, v))}" for name, v in grid.items())
