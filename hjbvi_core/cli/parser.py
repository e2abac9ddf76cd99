"""The commands. Only the one that is named gets its module imported, as most of them bring in the solver."""

import sys
from argparse import Action, ArgumentParser, Namespace
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from hjbvi_core.version import __version__

COMMANDS = {
    "serve": "Start the dashboard.",
    "models": "List the built-in models.",
    "check": "Check a model file, and whether the paper's assumptions hold for it.",
    "solve": "Solve a model, and print the value and the policy at the points of interest.",
    "sweep": "Solve over a grid of one or two parameters, and tabulate the value and the policy at one point.",
    "converge": "Refine the monotone scheme, or with --scheme accurate that one, and tabulate how the value settles.",
    "paper": "Recompute the tables of Reisinger and Zhang's paper, beside the printed values.",
    "worker": "Solve for dashboards that share this HJBVI_BROKER_URL.",
}


class _LastOneCounts(Action):
    """Stores a flag's value as argparse does, but says so if that drops an earlier one."""

    is_given = False

    def __call__(self, parser: ArgumentParser, options: Namespace, value: Any, flag: str | None = None) -> None:
        if self.is_given and (earlier := getattr(options, self.dest)) != value:
            print(f"Warning: {flag} {earlier} is ignored, as {flag} {value} follows it.", file=sys.stderr)
        self.is_given = True
        setattr(options, self.dest, value)


def parse(arguments: Sequence[str]) -> Namespace:
    """Its `run` carries out the command."""
    parser = ArgumentParser(prog="hjbvi", description="Optimal control and stopping with jumps.")
    parser.add_argument("--version", action="version", version=f"hjbvi {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    named = next((word for word in arguments if not word.startswith("-")), None)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name == named:
            module = import_module(f"hjbvi_core.cli.{name}")
            command.register("action", None, _LastOneCounts)
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    return parser.parse_args(arguments)
