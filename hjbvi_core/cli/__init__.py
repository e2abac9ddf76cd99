"""The `hjbvi` command. Bad input exits 2 and a failed solve exits 1, each with one message on standard error."""

import gc
import io
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from hjbvi_core.cli.parser import parse
from hjbvi_core.errors import InputError, SolveError


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the letters of a model's title
        sys.stdout.reconfigure(errors="backslashreplace")
    options = _parse_own_arguments() if arguments is None else parse(arguments)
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


def _parse_own_arguments() -> Namespace:
    """That imports the command. What imports make lives for ever, and the collector would walk it again and again."""
    gc.disable()
    try:
        return parse(sys.argv[1:])
    finally:
        gc.freeze()
        gc.enable()
