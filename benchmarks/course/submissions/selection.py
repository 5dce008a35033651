"""Choosing which statements of a submission to run.

A plain Python file runs whole. A notebook, or a file that experiments with its agent, mixes the
answers with work that may be slow or may change them. No program can tell the two apart for
certain, so every choice that could alter a mark is reported with its cell or line.
"""

import ast
from collections.abc import Iterable

from . import names
from .program import Program, Statement

MOST_PLACES_LISTED = 12


def select(program: Program, agent: str, functions: set[str]) -> tuple[list[Statement], list[str]]:
    """The statements that define the class `agent` and the `functions`, and notes on the choice."""
    statements = [s for s in program.statements if not _is_main_block(s.node)]
    flow = _Flow(statements, agent, functions)
    everything = set(range(len(statements)))
    chosen, notes = everything, []
    if program.is_interactive or flow.experiments:
        needed = flow.needed(everything - flow.experiments)
        trials = {i: found for i in sorted(needed) if (found := flow.changed_for_a_trial(i))}
        chosen = flow.needed(needed - set(trials))
        if trials:
            notes.append(
                f"Left out the change to {_listed(sorted(set().union(*trials.values())))} in "
                f"{_places(statements, trials)}, which seems to serve an experiment. If it belongs "
                "to your answer, move it above your agent."
            )
        run_in_part = {statements[i].place for i in chosen | set(trials)}
        left_out = [i for i in sorted(everything) if statements[i].place not in run_in_part]
        if unused := [i for i in left_out if _is_worth_naming(statements[i].node)]:
            notes.append(f"Not run, as your answers do not need it: {_places(statements, unused)}.")
    for name, changes in flow.later_changes(flow.needed(chosen)).items():
        notes.append(
            f"{name} is changed again in {_places(statements, changes)}, and the changed version "
            "was marked. If that was only an experiment, give it another name."
        )
    return [statements[i] for i in sorted(chosen)], notes


class _Flow:
    """How the statements, known by their positions, depend on each other."""

    def __init__(self, statements: list[Statement], agent: str, functions: set[str]) -> None:
        self.nodes = nodes = [statement.node for statement in statements]
        definitions: dict[str, ast.stmt] = {
            node.name: node for node in nodes if isinstance(node, names.DEFINITION)
        }
        self.modules = {name for node in nodes for name in names.imported(node)}
        self.reads = [names.read(node) for node in nodes]
        self.changes = [names.changed(node, definitions, self.modules) for node in nodes]
        self.agents = {name for name, node in definitions.items() if _has_act(node)}
        if any(agent in changed for changed in self.changes) and agent not in self.modules:
            self.agents = {agent}
        self.agents.add(agent)
        self.answers = self.agents | functions
        self.experiments = self._experiments()

    def needed(self, among: set[int]) -> set[int]:
        """The statements that set an answer, and those that they in turn depend on."""
        wanted = {*self.answers, names.EVERYTHING}
        needed: set[int] = set()
        while more := {i for i in among - needed if self.changes[i] & wanted}:
            needed |= more
            wanted.update(*(self.reads[i] for i in more))
        return needed

    def changed_for_a_trial(self, position: int) -> set[str]:
        """The old names that a statement assigns after the answers and before an experiment."""
        answers_follow = any(changed & self.answers for changed in self.changes[position:])
        if answers_follow or position > max(self.experiments, default=-1):
            return set()
        end = max((i for i, c in enumerate(self.changes) if c & self.answers), default=-1)
        return set(names.assigned(self.nodes[position])) & set().union(*self.changes[: end + 1])

    def later_changes(self, among: set[int]) -> dict[str, list[int]]:
        """For each name that changes again after the agent is first defined, where it does."""
        known: set[str] = set()
        later: dict[str, list[int]] = {}
        for position in sorted(among):
            if known & self.agents:
                for name in sorted((self.changes[position] & known) - self.modules):
                    later.setdefault(name, []).append(position)
            known |= self.changes[position] - {names.EVERYTHING, ""}
        return later

    def _experiments(self) -> set[int]:
        """The statements that use the agent, directly or through a function, and do not set it."""
        players = set(self.agents)
        defining = [i for i, node in enumerate(self.nodes) if isinstance(node, names.DEFINITION)]
        while callers := [
            i for i in defining if self.reads[i] & players and not self.changes[i] <= players
        ]:
            players.update(*(self.changes[i] for i in callers))
        return {
            i
            for i, read in enumerate(self.reads)
            if read & players and not self.changes[i] & (players | self.answers)
        }


def _has_act(node: ast.stmt) -> bool:
    """Whether the node is a class that has `act`, or may inherit it."""
    return isinstance(node, ast.ClassDef) and (
        bool(node.bases) or any(getattr(member, "name", "") == "act" for member in node.body)
    )


def _is_worth_naming(node: ast.stmt) -> bool:
    """Nobody misses an unused import, a dropped magic, a docstring or a constant."""
    is_constant = isinstance(getattr(node, "value", None), ast.Constant)
    return not (is_constant or isinstance(node, ast.Pass | ast.Import | ast.ImportFrom))


def _is_main_block(node: ast.stmt) -> bool:
    is_plain_if = isinstance(node, ast.If) and not node.orelse
    return is_plain_if and ast.unparse(node).startswith("if __name__ == '__main__':")


def _places(statements: list[Statement], positions: Iterable[int]) -> str:
    return _listed(list(dict.fromkeys(statements[position].place for position in positions)))


def _listed(words: list[str]) -> str:
    more = len(words) - MOST_PLACES_LISTED
    return ", ".join(words[:MOST_PLACES_LISTED]) + (f" and {more} more" if more > 0 else "")
