"""Run the benchmarks beside their peers and print a table: `python -m benchmarks [NAME ...]`."""

import argparse
import compileall
import importlib
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

NAMES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))


def print_rows(name: str) -> None:
    with TemporaryDirectory() as folder:
        for row in importlib.import_module(f"benchmarks.bench_{name}").measure(Path(folder)):
            cells = (row.work, row.ours, row.peer, row.ratio, row.target, "yes" if row.met else "**no**")
            print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of: {', '.join(NAMES)} (default: all)")
    parser.add_argument("--rows", choices=NAMES, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.rows:
        print_rows(arguments.rows)
        return 0
    for package in ("hil", "drivers", "estimation", "tracks"):  # as installing does, and a checkout may not
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    print("| Work | Ours | Peer | Ratio | Target | Met |\n|---|---|---|---|---|---|", flush=True)
    # A child's peak memory starts from its parent's, so each benchmark gets a fresh parent.
    commands = ([sys.executable, "-m", "benchmarks", "--rows", name] for name in arguments.names or NAMES)
    return max(subprocess.run(command, check=False).returncode for command in commands)


if __name__ == "__main__":
    sys.exit(main())
