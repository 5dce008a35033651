"""The `smooth-bandit` command. Each subcommand is the `command` of the module named after it."""

import codecs
import importlib
import io
import sys
import warnings
from typing import Any

import click

from ..reports.tables.terminal import tolerate_any_terminal

COMMANDS = (
    "compare",
    "evaluate",
    "report",
    "list",
    "verify",
    "show",
    "rates",
    "reproduce",
    "speed",
    "assignment",
    "grade",
)


def _keep_ascii_from_click() -> None:
    """Click takes an ASCII stream for a mistake and writes UTF-8 to it, so rename the encoding."""
    known, alias = codecs.lookup("ascii"), "plain_ascii"
    renamed = codecs.CodecInfo(
        known.encode,
        known.decode,
        incrementalencoder=known.incrementalencoder,
        incrementaldecoder=known.incrementaldecoder,
        name=alias,
    )
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding) is known:
            codecs.register({alias: renamed}.get)
            stream.reconfigure(encoding=alias)


def _warn_of_repeats(command: click.Command, words: list[str]) -> None:
    """Click keeps only the last value of a repeated option, and says nothing."""
    flags = [word.partition("=")[0] for word in words]
    for option in command.params:
        takes_one = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
        if takes_one and sum(flag in option.opts for flag in flags) > 1:
            warnings.warn(
                f"{option.opts[0]} is repeated: only its last value counts.", stacklevel=1
            )


class _Commands(click.Group):
    """Loads a subcommand only when it runs, and prints refused input without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*COMMANDS]  # Here the name `list` may be the subcommand's module.

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            from smooth_bandit_env.checks import unknown

            raise click.UsageError(unknown("command", cmd_name, COMMANDS), ctx)
        return importlib.import_module(f".{cmd_name}", __name__).command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, words = super().resolve_command(ctx, args)
        if command is not None:
            _warn_of_repeats(command, words)
        return name, command, words

    def main(self, *arguments: Any, **options: Any) -> Any:
        _keep_ascii_from_click()
        tolerate_any_terminal()
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        usual = warnings.formatwarning
        if not ctx.params["traceback"]:
            warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ValueError, TypeError, ImportError, OSError) as error:
            if ctx.params["traceback"]:
                raise
            raise click.ClickException(str(error)) from error
        finally:
            warnings.formatwarning = usual


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="smooth-bandit")
@click.option("--traceback", is_flag=True, help="Show where an error was raised.")
def main(traceback: bool) -> None:
    """Environments, agents and benchmarks for nonparametric contextual bandits."""
