"""Options that `assignment` and `grade` share."""

import click

from ..course.assignments.catalogue import ASSIGNMENTS, MEGABYTES, SECONDS

NUMBER = click.IntRange(1, max(ASSIGNMENTS))

time_limit = click.option(
    "--time-limit",
    "seconds",
    type=click.IntRange(1, 86_400),
    default=SECONDS,
    metavar="SECONDS",
    help=f"Processor time for each game. Default: {SECONDS}.",
)

memory_limit = click.option(
    "--memory-limit",
    "megabytes",
    type=click.IntRange(256, 2**20),
    default=MEGABYTES,
    metavar="MB",
    help=f"Enforced on Linux only. Default: {MEGABYTES:,}.",
)

refuse_builtin = click.option(
    "--refuse-builtin",
    is_flag=True,
    help="Give no marks to work that runs one of smooth-bandit's own agents. Default: flag it.",
)
