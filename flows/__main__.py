"""The gms command: it finds the subcommand, and turns errors into messages and exit statuses."""

import atexit
import gc
import io
import os
import sys
from contextlib import nullcontext, suppress
from importlib import import_module
from itertools import pairwise
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from gms.errors import GmsError, refusal
from gms.interrupts import interruptible
from gms.urls import hidden
from gms_flows.terminal import say, warning

_INPUT_FILES = ("--units", "--outages", "--crews", "--schedule", "--network", "--requests")
_ON_ONE_PLAN = (["solve"], ["replan"], ["evaluate"], ["check"])

# Each is a function, or a group of them, in the module of `cli` that is given. It imports heavy
# libraries as it runs, which keeps `gms --help` quick and `gms solve` free of Prefect.
COMMANDS = {
    "solve": "plans",
    "replan": "plans",
    "evaluate": "plans",
    "check": "requests",
    "init": "studies",
    "study": "studies",
    "calibrate": "studies",
    "query": "results",
    "report": "results",
    "verify": "verifying",
    "store": "results",
    "serve": "studies",
}


class CheckedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = (
            each for each in self.params if not each.multiple and not getattr(each, "is_flag", True)
        )
        for name in (name for option in options for name in option.opts):
            values = [after for word, after in pairwise(args) if word == name]
            values += (word.partition("=")[2] for word in args if word.startswith(f"{name}="))
            if len(set(values)) > 1 and name in _INPUT_FILES:
                raise refusal(name, "It is given more than once.", "Put the rows in one file.")
            if len(set(values)) > 1 and name == "--standard":
                raise refusal(name, "It is given more than once.", "Make a run for each.")
            if len(set(values)) > 1:
                say(warning(f"{name} is given more than once, and only the last counts"))
        return super().parse_args(ctx, args)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"gms {version('gms-studies')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Choose the weeks in which each power plant goes out for repair, at least risk."""


def build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in [name for name in COMMANDS if arguments[:1] == [name]] or COMMANDS:
        command = getattr(import_module(f"gms_flows.cli.{COMMANDS[name]}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, cls=CheckedCommand)(command)
    return app


def _collect_garbage_seldom() -> None:
    """Importing Numba, SciPy or Prefect makes many objects and no garbage.

    Searching them for it, again and again and once more at exit, takes a quarter of a short run.
    """
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _acknowledge_ctrl_c() -> None:
    with suppress(OSError):  # A signal's handler must not use a stream that may be in mid-write.
        os.write(2, b"\nStopping within seconds. Press Ctrl-C again to skip the scoring.\n")


def _without_secret(argument: str) -> str:
    """Before Typer sees it: a `Path` would alter a signed URL, and an error would quote it."""
    flag, equals, value = argument.partition("=") if argument[:2] == "--" else ("", "", argument)
    return flag + equals + hidden(value)


def main() -> None:
    # It is set for debugging other code, and the search cannot run without its compiler.
    os.environ.pop("NUMBA_DISABLE_JIT", None)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's code page lacks is spelt out, as standard error would do.
        sys.stdout.reconfigure(errors="backslashreplace")
    _collect_garbage_seldom()
    # The other commands run flows, which see to Ctrl-C themselves, or have no long work.
    has_one_plan = sys.argv[1:2] in _ON_ONE_PLAN
    try:
        with interruptible(acknowledge=_acknowledge_ctrl_c) if has_one_plan else nullcontext():
            arguments = list(map(_without_secret, sys.argv[1:]))
            build_app(arguments)(arguments, prog_name="gms")
    except GmsError as error:
        say("Error: " + error.message)
        sys.exit(error.exit_status)
    except BrokenPipeError:
        # The reader (`| head`) has gone; without this, Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        say(f"Error: {error}")
        sys.exit(1)


if __name__ == "__main__":
    main()
