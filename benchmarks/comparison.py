"""The README's comparison: `auto`, and each outside solver at its defaults and at its best.

python benchmarks/comparison.py [FOLDER] [--new]: on the first edition, or on the later problems.
"""

import timing  # isort: skip # noqa: F401

import argparse
from pathlib import Path

import degen
from degen import bench
from degen.bench.kinds import breakdown_table
from degen.cli.common import print_table
from degen.running.workers import available_cores
from solvers import peers

SEED, STARTS, TIME_LIMIT, ACCURACIES = 12, 3, 30, (1e-10, 1e-6)
SOLVERS = {"auto": "auto"} | {
    name + kind: f"{name}{kind}[bounds=true]"
    for name in peers.names()
    for kind in ("", "-exhaustive")
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", nargs="?", type=Path, default="comparison")
    parser.add_argument("--new", action="store_true")
    arguments, first = parser.parse_args(), degen.names("all", edition=1)
    path = arguments.folder / ("new.jsonl" if arguments.new else "all.jsonl")
    names = [name for name in degen.names("all") if (name in first) != arguments.new]
    problems = [name for name in names if name != "is09-4.10"]  # that is unbounded
    bench.run(
        SOLVERS,
        problems,
        path=path,
        starts=STARTS,
        seed=SEED,
        time_limit=TIME_LIMIT,
        jobs=available_cores(),
    )
    tight, loose = (bench.summarize(bench.read(path), accuracy=a) for a in ACCURACIES)
    ipopt = tight[list(SOLVERS).index("ipopt")].seconds
    print_table(
        (
            "solver",
            *map(str, ACCURACIES),
            "claimed",
            "KKT only",
            "false",
            "lost",
            "iterations",
            "time",
        ),
        (
            (
                s.solver,
                *(f"{share:.0%}" for share in (s.verified, near.verified, s.claimed)),
                near.inaccurate,
                near.false_claims,
                s.lost,
                f"{s.iterations:g}",
                f"{s.seconds / ipopt:.2f}",
            )
            for s, near in zip(tight, loose, strict=True)
        ),
    )
    print_table(*breakdown_table(bench.breakdown(path, accuracy=ACCURACIES[0])))
