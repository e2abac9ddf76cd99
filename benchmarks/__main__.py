"""python -m benchmarks [SUITE...]. Exits 1 if a target is missed."""

import importlib
import sys

SUITES = (
    "accurate",
    "speed",
    "events",
    "forever",
    "honesty",
    "monotone",
    "paper",
    "redraw",
    "studies",
    "hosting",
    "edits",
)


def main(names: list[str]) -> int:
    if unknown := set(names) - set(SUITES):
        sys.exit(f"There is no suite {', '.join(unknown)}; choose from {', '.join(SUITES)}.")
    missed = 0
    for name in names or SUITES:
        for result in importlib.import_module(f"benchmarks.{name}").run():
            print(result, flush=True)
            missed += not result.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
