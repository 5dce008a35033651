"""Options that `assignment` and `grade` share."""

import click

from ..course.assignments.reading import MEGABYTES, SECONDS
from ..course.marking.gradescope import VISIBILITIES

time_limit = click.option(
    "--time-limit",
    "seconds",
    type=click.IntRange(*SECONDS),
    metavar="SECONDS",
    help="Processor time for each game. Default: the assignment's, which is 30 for ours.",
)

memory_limit = click.option(
    "--memory-limit",
    "megabytes",
    type=click.IntRange(*MEGABYTES),
    metavar="MB",
    help="Enforced on Linux only. Default: the assignment's, which is 2,048 for ours.",
)

refuse_builtin = click.option(
    "--refuse-builtin",
    is_flag=True,
    help="Give no marks to work that runs one of smooth-bandit's own agents. Default: flag it.",
)

visibility = click.option(
    "--visibility",
    type=click.Choice(VISIBILITIES),
    default=VISIBILITIES[0],
    help="When Gradescope shows students their marks. Default: visible, which is at once.",
)
