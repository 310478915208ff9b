"""What every study shares: its settings file, limits, result, report and HDF5 copy."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from hil.limits import Limit, judge, parse_limit
from hil.report.content import Report
from hil.report.page import write_report
from hil.results import PathName, Result, claim_folder, new_result
from hil.scenario.loading import check_settings, load_settings
from hil.scenario.model import Scenario
from hil.scenario.yaml_file import dump_yaml
from tracks.problems import BadInput, did_you_mean, missing_extra
from tracks.settings.base import Settings
from tracks.track import Track

STUDY_MODULES = {
    "separation": "mission.separation",
    "formation": "mission.formation",
    "cross-section": "mission.cross_section",
    "lifetime": "mission.lifetime",
    "relative": "mission.relative",
    "forces": "mission.forces",
    "compare": "propagation.compare",
    "ablation": "propagation.ablation",
    "integrators": "propagation.integrators",
    "decay": "propagation.decay",
    "constellation": "propagation.constellation",
}

_BENCH_PARTS = ("error", "ttff_s", "fixes", "fit", "findings", "bench", "members")


@dataclass(frozen=True)
class Outcome:
    numbers: dict[str, Any]
    """Goes into the result at the top level."""
    report: Report
    """Its key numbers are also the terminal's summary."""
    arrays: Mapping[str, Any] = field(default_factory=dict)
    """For HDF5, by dataset path, with the unit in the name."""
    tracks: Mapping[str, Track] = field(default_factory=dict)
    """Saved as `orbits/NAME.oem`, from which `hil track` makes a playback track."""
    warnings: Iterable[str] = ()


_BENCH_PARTS = ("error", "ttff_s", "fixes", "fit", "findings", "bench", "members")


@dataclass(frozen=True)
class Study:
    summary: str
    settings: type[Settings]
    compute: Callable[[Any, Path | None], Outcome]
    """From the settings, and the output folder if there is one, for data too large to hold in memory."""


def find_study(name: str) -> Study:
    if name not in STUDY_MODULES:
        raise BadInput(f"'{name}' is not a study", did_you_mean(name, STUDY_MODULES))
    return import_module(f"hil.studies.{STUDY_MODULES[name]}").STUDY


def example_file(name: str) -> Path:
    find_study(name)
    return Path(__file__).parent / "examples" / f"{name}.yaml"


def run_study(
    name: str,
    settings: PathName | dict[str, Any] | Settings | None = None,
    *,
    output: PathName | None = None,
    limits: Iterable[str | Limit] = (),
    hdf5: bool = False,
    force: bool = False,
) -> Result:
    """Run a study from a file, a dict or, by default, its bundled example. With `output`, write its report there."""
    study = find_study(name)
    if isinstance(settings, dict):
        settings = check_settings(settings, study.settings)
    elif not isinstance(settings, Settings):
        settings = load_settings(settings or example_file(name), study.settings)
    own, for_the_bench = _scenario_limits(settings)
    rules = [*own, *map(parse_limit, limits)]
    if hdf5 and output is None:
        raise BadInput("HDF5 is written into the output folder", "Add -o DIR.")
    h5py = import_h5py() if hdf5 else None
    folder = None if output is None else claim_folder(output, force)
    outcome = study.compute(settings, folder)
    notes = [*outcome.warnings, *(note for track in outcome.tracks.values() for note in track.notes)]
    if for_the_bench:
        notes.append(f"The scenario's limits on a receiver do not apply to a study: {', '.join(for_the_bench)}.")
    summary = dict(outcome.report.key_numbers)
    result = judge(new_result(study=name, **outcome.numbers, summary=summary, warnings=[*dict.fromkeys(notes)]), rules)
    if folder:
        settings_text = dump_yaml(settings.to_plain())
        (folder / "settings.yaml").write_text(settings_text, encoding="utf-8")
        _save_orbits(folder / "orbits", outcome.tracks)
        if h5py:
            with h5py.File(folder / "study.h5", "w") as file:
                file.attrs.update(study=name, settings=settings_text)
                file.update(outcome.arrays)
        write_report(folder, outcome.report, result)
    return result


def _scenario_limits(settings: Settings) -> tuple[list[Limit], list[str]]:
    """One scenario file serves both bench and studies: the limits that are a study's, and the paths of the rest."""
    limits = settings.limit_list() if isinstance(settings, Scenario) else []
    others = [limit.path for limit in limits if limit.path.partition(".")[0] in _BENCH_PARTS]
    return [limit for limit in limits if limit.path not in others], others


def import_h5py() -> Any:
    try:
        return import_module("h5py")
    except ImportError as error:
        raise missing_extra("h5py", "studies") from error


def _save_orbits(folder: Path, tracks: Mapping[str, Track]) -> None:
    from tracks.formats.oem import write_oem

    for name, track in tracks.items():
        folder.mkdir(exist_ok=True)
        write_oem(folder / f"{name}.oem", track)
