"""A student's code, and what marking has found out about it."""

import __future__

import ast
import contextlib
import functools
import marshal
import os
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import smooth_bandit_agents

from .process import Limits, NotLoaded, Process, SubmissionError, printable
from .program import NOT_PYTHON, read_program
from .selection import select

DEFINITIONS = Path(__file__).parents[1] / "assignments" / "definitions.py"
# Anyone may build on the base classes, check an agent, or use a grid. The rest are our agents.
FREE_TO_USE = ("core", "contract", "spatial")
# Importing a library can be slow on a laptop, so loading has an allowance apart from the game's.
LEAST_LOADING_SECONDS = 30
MOST_ERRORS_SHOWN = 5


@dataclass
class Submission:
    """Code that can be started in a process.

    Attributes:
        path: Its file; None for objects from the caller's own Python session.
        class_name: The agent's class; None for `Agent`, or the only class that has `act`.
        loading: The requests that load it into a process, each with its place in the file.
        printed, last_output: How much its processes wrote, and the end of it.
        notes: Remarks for the student that belong to no part.
        errors: What went wrong in statements that were passed over.
        builtin: The name of one of the project's agents that it was seen to run.
        wrong: The functions that failed a part.
        mended: Those that new processes replace with correct ones.
        slips: What an earlier part learnt of a mistake, by the name of that part.
    """

    path: Path | None
    class_name: str | None
    limits: Limits
    functions: set[str] = field(default_factory=set)
    loading: list[tuple[str, list[Any]]] = field(default_factory=list)
    printed: int = 0
    last_output: str = ""
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    builtin: str | None = None
    wrong: set[str] = field(default_factory=set)
    mended: list[str] = field(default_factory=list)
    slips: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_file(
        cls, path: Path, class_name: str | None, limits: Limits, functions: set[str]
    ) -> "Submission":
        """Read the file, and run none of it. Raises NotLoaded."""
        try:
            program = read_program(path)
            statements, notes = select(program, class_name or "Agent", functions)
        except (ValueError, OSError, RecursionError) as error:
            raise NotLoaded(printable(str(error))) from None
        submission = cls(path, class_name, limits, functions)
        submission.notes = list(map(printable, notes))
        submission.errors = list(map(printable, program.notes))
        submission.loading = [("", ["locate", str(path), program.cells])]
        flags = 0
        for node, place, filename in statements:
            try:
                code = _compiled(node, filename, flags)
            except NOT_PYTHON as error:
                submission.errors.append(printable(f"Passed over an error in {place}: {error}."))
            else:
                flags |= code.co_flags & __future__.annotations.compiler_flag
                submission.loading.append((place, ["run", marshal.dumps(code).hex()]))
        return submission

    @contextlib.contextmanager
    def started(self) -> Iterator[Process]:
        """A fresh process with the code loaded, so that nothing passes between games."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            process = Process(folder, self.limits, self.path)
            try:
                process.start(_builtin_paths())
                self._load(process)
                process.allow(self.limits.seconds)
                yield process
            finally:
                process.close()
                self.builtin = process.builtin or self.builtin
                if process.printed and not process.timed_out:
                    self.printed += process.printed
                    self.last_output = process.output()

    def _load(self, process: Process) -> None:
        try:
            process.allow(max(self.limits.seconds, LEAST_LOADING_SECONDS))
            for place, request in self.loading:
                if problem := process.request(*request):
                    error = f"Passed over an error in {place}. {process.shown(problem)}"
                    if error not in self.errors and len(self.errors) < MOST_ERRORS_SHOWN:
                        self.errors.append(error)
            answers = [self.class_name or "Agent", *self.functions]
            has_an_answer = not self.errors or process.request("defines_any", answers)
        except SubmissionError as failure:
            raise NotLoaded(str(failure)) from None
        if not has_an_answer:
            raise NotLoaded(self.errors.pop(0))
        if self.mended:
            process.request("mend", DEFINITIONS.read_text("utf-8"), self.mended)


def _compiled(node: Any, filename: str, flags: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about the student's style, not the marking.
        return compile(ast.Module([node], []), filename, "exec", flags, dont_inherit=True)


@functools.cache
def _builtin_paths() -> list[str]:
    root = Path(smooth_bandit_agents.__file__).resolve().parent
    folders = [path for path in root.iterdir() if path.is_dir() and path.name not in FREE_TO_USE]
    return [*(f"{folder}{os.sep}" for folder in folders), str(DEFINITIONS.resolve())]
