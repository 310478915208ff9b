"""Print how often findings state a wrong cause, and how often they name a true one, in seeded runs.

Run it from the repository's root, as `python -m benchmarks.finding_rates`. It is no part of the speed benchmarks.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from estimation.findings.causes import Finding
from tests.support.judged_runs import KnownRun, describe
from tests.support.mixed_errors import MIXES, mixed_run
from tests.support.named_errors import FAULTS, LENGTHS_S, count_detections
from tests.support.unnamed_errors import ERRORS, clean_run, unnamed_run

_DEFAULT_SEEDS = {"wrong": range(500), "mixed": range(500), "clean": range(200), "detection": range(10)}
_LENGTH_CLASSES = ((300, "under 5 min"), (1800, "5 to 30 min"), (float("inf"), "over 30 min"))


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join([_row(*header), "|---" * len(header) + "|", *(_row(*cells) for cells in rows)])


def _share(count: int, total: int) -> str:
    return f"{count} ({100 * count / total:.1f} %)"


def _list(label: str, run: KnownRun, findings: Sequence[Finding]) -> None:
    print(f"{label} {run}\n    {'; '.join(map(describe, findings)) or 'no finding'}", flush=True)


def wrong_cause_table(runs: Iterable[KnownRun], listed: Sequence[str]) -> str:
    """Count the runs with a wrong cause, and those whose untrue findings are all mere possibilities."""
    by_error, by_length, total = defaultdict(Counter), {label: Counter() for _, label in _LENGTH_CLASSES}, Counter()
    for run in runs:
        findings = run.findings()
        wrong, untrue = run.wrong(findings), run.untrue(findings)
        outcome = "wrong" if wrong else "possible" if untrue else "right"
        length = next(label for longest_s, label in _LENGTH_CLASSES if run.duration_s < longest_s)
        for counts in (by_error[run.error], by_length[length], total):
            counts[outcome] += 1
        if outcome in listed:
            _list(outcome, run, wrong or untrue)
    groups = {name.replace("_", " "): counts for name, counts in by_error.items()}
    groups |= {f"All, {label}": counts for label, counts in by_length.items() if counts} | {"**All**": total}
    rows = (
        (name, counts.total(), *(_share(counts[outcome], counts.total()) for outcome in ("wrong", "possible")))
        for name, counts in groups.items()
    )
    return _table(("Error", "Runs", "A wrong cause established", "One only called possible"), rows)


def detection_table(seeds: range, names: Iterable[str], listed: Sequence[str]) -> str:
    """Give the per cent of runs in which each fault is established, and in which it is named at all."""

    def list_run(run: KnownRun, findings: Sequence[Finding], found: bool) -> None:
        if "wrong" in listed and (wrong := run.wrong(findings)):
            _list("wrong", run, wrong)
        if "missed" in listed and not found:
            _list("missed", run, findings)

    rows = []
    for name in names:
        for size in FAULTS[name].sizes:
            cells = [count_detections(seeds, name, size, length_s, list_run) for length_s in LENGTHS_S]
            shares = (f"{100 * c.established / len(seeds):.0f} / {100 * c.named / len(seeds):.0f}" for c in cells)
            wrong = f"{sum(cell.wrong for cell in cells)} of {len(cells) * len(seeds)}"
            rows.append((name.replace("_", " "), f"{size:g} {FAULTS[name].unit}", *shares, wrong))
    table = _table(("Fault", "Size", *(f"{length_s // 60} min" for length_s in LENGTHS_S), "Wrong cause"), rows)
    return f"Per cent of {len(seeds)} runs, with the size within 10 %: established / named at all.\n\n{table}"


def seed_range(text: str) -> range:
    first, colon, end = text.partition(":")
    seeds = range(int(first), int(end) if colon else int(first) + 1)
    if not seeds or seeds.start < 0:
        raise ValueError(text)
    return seeds


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--table", action="append", choices=list(_DEFAULT_SEEDS), help="print only this table; may be repeated")
    add("--seeds", type=seed_range, metavar="FIRST[:END]", help="default: 0:500, 0:200 clean, 0:10 detection")
    add(
        "--kind",
        action="append",
        choices=[*ERRORS, *MIXES, *FAULTS],
        help="give every seed this error; may be repeated",
    )
    add(
        "--list",
        action="append",
        nargs="?",
        const="wrong",
        default=[],
        choices=("wrong", "possible", "missed"),
        help="also list these runs, with their seed, error and findings (wrong, unless told); may be repeated",
    )
    arguments = parser.parse_args(argv)
    kinds = arguments.kind
    errors = [kind for kind in kinds if kind in ERRORS] if kinds else [None]
    mixes = [kind for kind in kinds if kind in MIXES] if kinds else [None]
    faults = [kind for kind in kinds or FAULTS if kind in FAULTS]
    wanted = {"wrong": errors, "mixed": mixes, "clean": not kinds, "detection": faults}
    tables = [table for table in arguments.table or wanted if wanted[table]]
    if not tables:
        parser.error("that table has no such kind")
    for table in tables:
        seeds = arguments.seeds or _DEFAULT_SEEDS[table]
        if table == "detection":
            text = detection_table(seeds, faults, arguments.list)
        elif table == "clean":
            text = wrong_cause_table(map(clean_run, seeds), arguments.list)
        elif table == "mixed":
            text = wrong_cause_table((mixed_run(seed, each) for each in mixes for seed in seeds), arguments.list)
        else:
            text = wrong_cause_table((unnamed_run(seed, each) for each in errors for seed in seeds), arguments.list)
        print(f"\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
