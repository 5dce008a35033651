"""The options that say how to read a log's file."""

from typing import Any

import click

from ..logs.log import Log
from ..logs.reading import read_log

ROLES = {
    "arm": "The log's column of pulled arms. Default: arm.",
    "reward": "The log's column of rewards. Default: reward.",
    "propensity": "The log's column with the probability of the pulled arm. Default: propensity.",
}


def columns_of_log(command: Any) -> Any:
    """Add an option for each role of a column. `read_log` takes them by the same names."""
    for role, text in reversed(ROLES.items()):
        command = click.option(f"--{role}", metavar="COLUMN", help=text)(command)
    return command


def read_and_describe(path: str, **given: Any) -> Log:
    """Read a log with those options that were given, and print what was read."""
    log = read_log(path, **{name: value for name, value in given.items() if value is not None})
    click.echo(log.summary)
    return log
