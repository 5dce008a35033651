"""`smooth-bandit report`."""

import re
from pathlib import Path

import click

from .. import load_results
from ..reports.figures.options import BANDS, SCALES, FigureOptions
from ..reports.selection import ORDERS, Selection
from ..reports.tables.latex_text import missing_characters
from ..reports.tables.options import COLUMNS
from ..reports.text.letters import utf8_safe
from ..storage.files import write_atomically
from ..suites import suite_named


def _inches(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple | None:
    if text is None:
        return None
    try:
        width, height = map(float, re.split("[x×,]", text.lower()))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a size in inches, such as 3.3x2.6.") from None
    return width, height


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="NAME",
    help="Show this agent. NEW=NAME also renames it. Repeat it for more. Default: all.",
)
@click.option("--env", "envs", multiple=True, metavar="NAME", help="Likewise for envs.")
@click.option(
    "--rename",
    "names",
    type=(str, str),
    multiple=True,
    metavar="NAME NEW",
    help="Rename an agent or env, and leave none out. Math goes between dollars.",
)
@click.option(
    "--order",
    type=click.Choice(ORDERS),
    help="Of the agents. Default: as given if --agent is, or else by regret.",
)
@click.option(
    "--pool/--no-pool",
    default=None,
    help="Average over envs that differ only in instance_seed. Default: only for the field suite.",
)
@click.option(
    "--versus",
    metavar="NAME",
    help="Also show regret against a swept value: horizon, batch, delay, warm_start, env.NAME or "
    "agent.NAME.",
)
@click.option(
    "--columns",
    metavar="A,B,C",
    default=",".join(COLUMNS),
    help=f"The tables' columns, in order. Default: {', '.join(COLUMNS)}.",
)
@click.option(
    "--against", metavar="NAME", help="Take differences from this agent. Default: from the best."
)
@click.option(
    "--size",
    callback=_inches,
    metavar="WxH",
    help="A figure's width, and the height of a row of panels, in inches.",
)
@click.option(
    "--scale",
    type=click.Choice(SCALES),
    default="auto",
    help="log is for both axes. Default: auto, which is log if the agents end far apart.",
)
@click.option(
    "--bands",
    type=click.Choice(BANDS),
    default="se",
    help="One standard error (the default), a 95% interval, the least to the most, or none.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to write. Default: beside the results.",
)
def command(
    folder: Path,
    agents: tuple[str, ...],
    envs: tuple[str, ...],
    names: tuple[tuple[str, str], ...],
    order: str | None,
    pool: bool | None,
    versus: str | None,
    columns: str,
    against: str | None,
    size: tuple[float, float] | None,
    scale: str,
    bands: str,
    out: Path | None,
) -> None:
    """Write an HTML page, LaTeX tables and PDF figures from stored results."""
    from ..reports.page import report_files  # Matplotlib is slow to import.

    options = FigureOptions(size, scale, bands)
    results = load_results(folder)
    if not (results.runs or results.failures):
        raise ValueError(f"{folder} holds no finished run yet. Repeat its compare command.")
    if pool is None:
        pool = {run.env for run in results.runs} >= set(suite_named("field").envs)
    out = out or folder
    chosen = tuple(column.strip().lower() for column in columns.split(","))
    selection = Selection(agents, envs, dict(names), order, pool, chosen, against)
    files = report_files(results, utf8_safe(out.resolve().name), selection, options, versus)
    out.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_atomically(out / name, content)
        click.echo(f"Wrote {out / name}")

    figures = (
        p.name for p in out.iterdir() if re.fullmatch(r"(regret(-\d+)?|versus)\.pdf", p.name)
    )
    if stale := sorted(set(figures) - set(files)):
        click.echo(
            f"Left from an earlier report, and not of this one: {', '.join(stale)}", err=True
        )
    if missing := missing_characters(files["table.tex"].decode()):
        click.echo(
            f"pdfLaTeX has no {' '.join(missing[:10])}, so table.tex gives their code points. "
            "--rename can replace a name.",
            err=True,
        )
