"""Private: the command line."""

import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from ...core.base.errors import InputError, SeedstreamError, UnavailableError
from ..notes import say

# The module of each command, in the order of the help.
_COMMANDS = {
    "demo": "demo",
    "learn": "learn",
    "seeds": "queries",
    "cover": "queries",
    "spread": "queries",
    "reach": "queries",
    "stats": "queries",
    "compare": "compare",
    "serve": "serve",
    "send": "send",
    "preview": "preview",
    "dead-letters": "dead_letters",
    "watch": "watch",
    "export": "copies",
    "backup": "copies",
    "reconfigure": "reconfigure",
    "compile": "compile",
}
_LASTING = (["serve"], ["demo"], ["watch"])
_FAILED, _BAD_INPUT, _UNAVAILABLE = 1, 2, 3


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f".commands.{_COMMANDS[cmd_name]}", __name__)
        found: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return found


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="seedstream")
def seedstream() -> None:
    """Find the users who reach the most in a social network, while it changes.

    \b
    seedstream demo
    seedstream seeds --edges follows.csv -k 10
    seedstream serve --edges follows.csv --data-dir state
    """


def main() -> NoReturn:
    """The program."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Imports make a few hundred thousand objects that last. Looking for cycles among them while
    # they are made, and again at exit, is a large part of a short command.
    if sys.argv[1:2] not in _LASTING:
        gc.set_threshold(100_000)
    code = run(sys.argv[1:])
    gc.freeze()
    sys.exit(code)


def run(arguments: Sequence[str]) -> int:
    """Run a command and return its exit code. A failure is one line on standard error."""
    try:
        seedstream.main(arguments, "seedstream", standalone_mode=False, max_content_width=100)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return _BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        return 128 + signal.SIGINT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except Exception as error:
        if os.environ.get("SEEDSTREAM_DEBUG"):
            raise
        message, code = _explain(error)
        say(f"error: {message}")
        return code
    return 0


def _explain(error: Exception) -> tuple[str, int]:
    match error:
        case click.ClickException():
            return error.format_message(), error.exit_code
        case InputError():
            return str(error), _BAD_INPUT
        case UnavailableError():
            return str(error), _UNAVAILABLE
        case SeedstreamError():
            return str(error), _FAILED
        case OSError(strerror=str(cause), filename=name):
            return cause if name is None else f"{name}: {cause}", _FAILED
        case MemoryError():
            return "out of memory; --sample-memory-mb bounds what the RR sets take", _FAILED
    cause = f"{type(error).__name__}: {error}"
    return f"this is a bug in seedstream ({cause}); SEEDSTREAM_DEBUG=1 shows where", _FAILED
