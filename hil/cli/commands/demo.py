"""`hil demo`."""

from importlib.resources import as_file, files

from hil.cli.commands.run import run_and_show
from hil.cli.options import Force, Json, Limits, OutputFolder


def command(output: OutputFolder = None, limits: Limits = None, force: Force = False, as_json: Json = False) -> int:
    """Run the scenario that `hil init` writes on the virtual bench. Without -o, it goes to a new folder hil-demo."""
    from hil.scenario.model import load_scenario

    with as_file(files("hil.scenario") / "template.yaml") as template:
        scenario = load_scenario(template)
    return run_and_show(scenario, output, "hil-demo", None, limits or [], force, as_json)
