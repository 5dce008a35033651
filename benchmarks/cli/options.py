"""Options that several subcommands share, and where their plots go."""

import re
from pathlib import Path
from typing import Any

import click

from ..tuning.trials import DEFAULT_TUNING_SEEDS, TUNE_ON


class Count(click.ParamType):
    """A whole number from `least` up, also as 1e6 or 1,000,000."""

    name = "N"

    def __init__(self, least: int = 1) -> None:
        self.least = least

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        text = str(value)
        if all(len(group) == 3 for group in text.split(",")[1:]):
            text = text.replace(",", "")
        try:
            number = float(text)
        except ValueError:
            number = -1
        if not (number >= self.least and number.is_integer()):
            kind = "a positive whole number" if self.least else "0 or a positive whole number"
            self.fail(f"{value!r} is not {kind} such as 5000 or 1e6.", param, ctx)
        return int(number)


class Batches(click.ParamType):
    """A batch's size, a list of steps, or geometric:M."""

    name = "batch"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from ..running.schedule import checked_batch

        text = str(value).strip()
        items = [item for item in text.strip("[]").split(",") if item.strip()]
        # The commas of 1,000 or 2,500 separate thousands. Those of 100,1000 cannot.
        is_number = re.fullmatch(r"\d+(,\d{3})+", text)
        if is_number and int(items[0]) < int(items[1]):
            note = f"--batch {text} is read as one number. For a list of steps, write '[{text}]'."
            click.echo(note, err=True)
        if text.startswith("[") or ("," in text and not is_number):
            value = [Count(least=0).convert(item, param, ctx) for item in items]
        elif not text[:1].isalpha():
            value = Count().convert(text, param, ctx)
        try:
            return checked_batch(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


jobs = click.option(
    "--jobs", type=int, default=1, metavar="N", help="Processes to run in; -1 for one per core."
)

out = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Keep the runs, results.csv and the plots here; repeat the command to resume. "
    "Without it only a plot is saved, in the current folder.",
)


def tuning(command: Any) -> Any:
    """Add --tune, --tune-seeds and --tune-on, which `compare` takes by the same names."""
    command = click.option(
        "--tune-on",
        type=click.Choice(TUNE_ON),
        default="seeds",
        help="Tune on other seeds of each env (the default), or on other instances of it.",
    )(command)
    command = click.option(
        "--tune-seeds",
        type=Count(),
        help=f"Seeds to tune on; {DEFAULT_TUNING_SEEDS} with --tune. Alone, it tunes only sweeps.",
    )(command)
    return click.option(
        "--tune",
        is_flag=True,
        help="Tune every baseline for each env over its grid, on runs that are not reported.",
    )(command)


def save_plot(figure: Any, stem: str, folder: Path | None) -> None:
    """Save a PNG beside the user's files without replacing any, or into a folder with a PDF too."""
    from ..reports.figures.style import figure_bytes
    from ..storage.files import write_atomically

    path, number = (folder or Path()) / f"{stem}.png", 1
    while folder is None and path.exists():
        number += 1
        path = Path(f"{stem}-{number}.png")
    write_atomically(path, figure_bytes(figure, "png"))
    click.echo(f"\nWrote {path}")
    if folder is not None:
        write_atomically(path := path.with_suffix(".pdf"), figure_bytes(figure, "pdf"))
        click.echo(f"Wrote {path}")
