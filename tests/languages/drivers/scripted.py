"""A client from the protocol's page alone. Its argument says what it does with one variable."""

import os
import sys
import time

FAULT, CONTRACT = [*sys.argv[1:], "", ""][:2]


def say(*words):
    print("@degen", *words, flush=True)


def ask(*words, lines=1):
    say(*words)
    replies = [sys.stdin.readline().split() or sys.exit() for _ in range(lines)]
    return {keyword: values for keyword, *values in replies}


say("hello degen-exec 1", CONTRACT)
while True:
    p = ask("problem", lines=12)
    x = list(map(float, p["x"]))
    print("x" * 100_000, "\nbuilt by me@degen today\nobjective 1\n\xe9", end="")
    print("y" * 100_000, file=sys.stderr)
    if len(x) == 1 and FAULT == "exit":
        print("pivot 7", flush=True)
        os._exit(9)
    if len(x) == 1 and FAULT == "hang":
        time.sleep(100)
    if len(x) == 1 and FAULT.startswith("@"):
        print()
        say(FAULT[1:])
    for _ in range(0 if "lazy=true" in p["options"] else 60):
        slopes = map(float, ask("gradient", *map(float.hex, x))["gradient"])
        x = [value - 0.3 * slope for value, slope in zip(x, slopes, strict=True)]
        x = [min(max(v, float(a)), float(b)) for v, a, b in zip(x, p["lb"], p["ub"], strict=True)]
    say("x", *x)
    say("claim solved")
    if FAULT == "once":
        break
