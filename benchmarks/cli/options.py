"""Options that several subcommands share."""

from typing import Any

import click


class Count(click.ParamType):
    """A positive whole number, also as 1e6 or 1,000,000."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        text = str(value)
        if all(len(group) == 3 for group in text.split(",")[1:]):
            text = text.replace(",", "")
        try:
            number = float(text)
        except ValueError:
            number = 0
        if not (number >= 1 and number.is_integer()):
            self.fail(f"{value!r} is not a positive whole number such as 5000 or 1e6.", param, ctx)
        return int(number)


jobs = click.option(
    "--jobs", type=int, default=1, metavar="N", help="Processes to run in; -1 for one per core."
)
