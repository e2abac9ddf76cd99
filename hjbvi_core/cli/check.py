"""hjbvi check"""

from argparse import ArgumentParser, Namespace

from hjbvi_core.cli import common
from hjbvi_core.errors import InputError, SolveError, quoted
from hjbvi_core.model.problem import Problem, describe
from hjbvi_core.model.spec import Event
from hjbvi_core.options.accurate import ROUGH
from hjbvi_core.schemes.solve import solve
from hjbvi_core.studies.checklist import CAVEAT, checklist
from hjbvi_core.studies.compensation import drift_between_jumps
from hjbvi_core.studies.scenario import Scenario


def add_arguments(parser: ArgumentParser) -> None:
    common.add_model_arguments(parser)


def run(options: Namespace) -> None:
    model = common.model_of(options)
    problem = Problem.pose(model, common.assignments(options.set, "--set"))
    for preset in model.presets:
        try:
            Scenario.of_preset(model, preset)
        except InputError as error:
            raise InputError(f"The preset {quoted(preset.label)} cannot be used. {error}") from None
    spans = [f"{name} from {low:g} to {high:g}" for name, (low, high) in zip(model.states, problem.limits, strict=True)]
    spans += [f"{name} ({len(values)} values)" for name, values in problem.layers.values.items()]
    print(f"{model.name} is a valid model: {model.title}")
    print(f"  parameters  {describe(problem.parameters) or 'none'}")
    print(f"  states      {', '.join(spans)}")
    print(f"  controls    {', '.join(model.controls) or 'none'}")
    if model.events:
        print(f"  events      {', '.join(_event(problem, event) for event in model.events.values())}")
    if model.tables:
        print(f"  tables      {', '.join(f'{name} ({len(t.values)} values)' for name, t in model.tables.items())}")
    try:
        solution, trouble = solve(model, problem.parameters, ROUGH), ""
    except (InputError, SolveError) as error:
        solution, trouble = None, f"A trial solve failed. {error}\n"
    print("Does the theory cover it?")
    for finding in checklist(problem, solution):
        print(f"  FAIL  {finding.claim}. {finding.failure}" if finding.failure else f"  pass  {finding.claim}")
    if remark := drift_between_jumps(problem, solution):
        print(f"  note  {remark}")
    print(f"{trouble}{CAVEAT}")


def _event(problem: Problem, event: Event) -> str:
    if event.dates is None:
        return f"{event.name} ({'at any time' if event.is_free else 'at a rate'})"
    count = len(problem.dates_of(event))
    return f"{event.name} (on {count} date{'s' * (count != 1)})"
