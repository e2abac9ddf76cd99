"""The `hjbvi` command. Bad input exits 2 and a failed solve exits 1, each with one message on standard error."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from hjbvi_core.cli import converge, models, paper, serve, solve, sweep, worker
from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the letters of a model's title
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(prog="hjbvi", description="Optimal control and stopping with jumps.")
    parser.add_argument("--version", action="version", version=f"hjbvi {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (serve, models, solve, sweep, converge, paper, worker):
        module.register(commands)
    options = parser.parse_args(arguments)
    try:
        return options.run(options) or 0
    except (InputError, SolveError) as error:
        print(f"hjbvi: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("hjbvi: The solve ran out of memory. Choose a coarser grid.", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
