"""Throughput and memory of the runner, on tasks of the full fis20 study."""

import timing  # isort: skip

import resource
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from degen.running.execution import execute
from theory_checks import experiments

TASKS = 20


def seconds(job, jobs):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        execute(job, Path(folder, "rows.jsonl"), jobs=jobs)
        return time.perf_counter() - start


if __name__ == "__main__":
    study = experiments.select(["fis20-random"])[0].job(True, 0)
    sample = replace(study, size=TASKS, task=lambda i: study.task(299 - 15 * i))
    one, two = seconds(sample, 1), seconds(sample, 2)
    timing.report("throughput of two workers / one", one / two, at_least=1.7)
    timing.report(
        "peak memory of a worker, in GB",
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6,
        at_most=1,
    )
    timing.report("the whole study, in core-hours", one / TASKS * study.size / 3600)
    timing.finish()
