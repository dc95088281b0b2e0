"""The command line. A command is a module: its docstring is its help, and `run` does it."""

import argparse
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence

from .._base import PcazError, __version__
from . import demo, fit, info, merge, plot, report, templates
from .flags import Parser
from .terminal import tell

_EPILOG = """\
Start with `pcaz demo`, or `pcaz fit spectrum.fits`. Each command has its own --help.

exit status: 0 when every input was read; 1 when some were not, and the others'
results were written; 2 for a wrong call, or when nothing could be written."""


def make_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="pcaz",
        description="Measure the redshifts of galaxies, quasars and stars from their spectra.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"pcaz {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (demo, fit, info, plot, report, merge):
        summary, _, text = (module.__doc__ or "").partition(".\n\n")
        description, *examples = re.split(r"\n\n(?=examples?:)", text)
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(
            name, help=summary.lower(), description=description, epilog="".join(examples) or None
        )
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    templates.add_parser(commands)
    return parser


def _parse(parser: argparse.ArgumentParser, arguments: list[str]) -> argparse.Namespace:
    """Inputs may follow options too, which argparse does not allow under a subcommand."""
    args, rest = parser.parse_known_args(arguments)
    if rest and hasattr(args, "inputs") and not any(word.startswith("-") for word in rest):
        args.inputs += rest
    elif rest:
        args.parser.error(f"unrecognized arguments: {' '.join(rest)}")
    args.arguments = arguments
    return args


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # any name can be printed in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        parser = make_parser()
        if not arguments:
            parser.print_help(sys.stderr)
            return 2
        args = _parse(parser, arguments)
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = lambda warning, *_: tell(str(warning))
            status: int = args.run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (PcazError, OSError, MemoryError) as error:
        tell(f"error: {str(error) or 'out of memory'}", *getattr(error, "__notes__", ()))
        return 2
    except KeyboardInterrupt as error:
        tell("interrupted", *getattr(error, "__notes__", ()))
        os._exit(128 + signal.SIGINT)  # an ordinary exit would wait for threads and workers
