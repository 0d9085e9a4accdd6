"""The benchmark: `make bench`. It prints Markdown, and fails on a wrong answer, not a slow one."""

import argparse
import compileall
from pathlib import Path

import depgraph_fdr

from parts import Parts
from rows import HEADER, measure_row, stage_table

USUAL_PARTS = ("paper", "genome", "downloads", "ld", "mhc", "cliffs", "options", "traits")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts_help = f"of {', '.join(USUAL_PARTS)}, and growth, which needs 20 GB of disk"
    parser.add_argument("parts", nargs="*", default=USUAL_PARTS, help=parts_help)
    parser.add_argument("--folder", type=Path, default=Path(".bench"))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)

    # pip compiles what it installs, the floor's polars included. In a checkout, and where Python
    # may not write bytecode, every run would compile our source again.
    compileall.compile_dir(Path(depgraph_fdr.__file__).parent, quiet=1)

    parts = Parts(arguments.folder)
    seconds_by_row = {}
    print(HEADER)
    for name in arguments.parts:
        for row in getattr(parts, name)():
            measured = measure_row(row, arguments.rounds, parts.table, parts.summary)
            print(measured.line, flush=True)
            if measured.stage_seconds:
                seconds_by_row[row.name] = measured.stage_seconds
    if seconds_by_row:
        print()
        print(stage_table(seconds_by_row))


if __name__ == "__main__":
    main()
