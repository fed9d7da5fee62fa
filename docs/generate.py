"""Write the pages that come from the code: python docs/generate.py"""

import importlib
import inspect
from pathlib import Path

import degen
import theory_checks
from degen.cli.browse import describe_tags
from degen.collection.entries import JOURNALS, PAPERS
from theory_checks.experiments.base import markdown_table
from theory_checks.registry import UNCHECKED
from theory_checks.runner import expected_text

NOTE = "<!-- Written by docs/generate.py; edit that, not this. -->"
PUBLIC = (
    "degen",
    *(f"degen.{name}" for name in ("testing", "strategies", "adapters", "bench", "plots")),
    "solvers",
    "solvers.peers",
    "theory_checks",
)


def code(text):
    return f"`{text}`".replace("**", "^")


def suite_table(suite):
    def objective(problem):
        return f"{problem.objective(problem.notes.points[0].x) + 0:.7g}"

    rows = [
        (code(p.name), p.n, objective(p), p.degeneracy, describe_tags(p.name), p.source)
        for p in degen.problems(suite)
    ]
    return markdown_table(("Name", "n", "Objective", "Why", "Properties", "Source"), rows)


def families_table():
    members = {name: degen.family(name, 12) for name in degen.families()}
    rows = [(code(name), p.degeneracy, describe_tags(p.name)) for name, p in members.items()]
    return markdown_table(("Family", "Why", "Properties"), rows)


def unsolvable_table():
    rows = [(code(p.name), p.n, p.outcome, p.degeneracy) for p in degen.problems("unsolvable")]
    return markdown_table(("Name", "n", "Outcome", "Why"), rows)


def problems_page():
    rows = [
        (
            "<br>".join(map(code, (p.name, *p.aliases))),
            "<br>".join(map(code, (f"min {p.symbolic.objective}", *p.constraint_texts))),
            code(p.solution.summary()["point"]),
            describe_tags(p.name),
            code(p.solution.multipliers),
            code(p.solution.critical),
        )
        for p in degen.problems()
    ]
    papers = [(code(key), title, JOURNALS.get(key, "")) for key, title in PAPERS.items()]
    headings = ("Name", "Problem", "Solution", "Properties", "Multipliers", "Critical multipliers")
    return f"""# The problems

There are {len(degen.names("all"))} problems in four suites, and five families of any size.
`degen show NAME` prints all that is known of one, and `degen.get` finds it in any suite.

`degen.names`, `degen.problems`, the pytest and hypothesis helpers and the commands give the suite
`papers` unless `suite=` or `--suite` names another, or `all`.

```python
import degen

print(len(degen.names()), len(degen.names("mpcc")))  # 45 {len(degen.names("mpcc"))}
found = degen.problems("classical", weakly_active=True, max_n=2)
print([problem.name for problem in found])  # ['hs17']
print(degen.family("chain", 10_000).solution.licq)  # False
```

The filters are `inequalities`, `mpcc`, `licq`, `mfcq`, `multipliers`, `critical`, `isolated`,
`weakly_active`, `stationarity`, `min_n`, `max_n` and `paper`.

## Papers

A name is a paper's key and its example number.

{markdown_table(("Key", "Paper", "Published in"), papers)}

The facts are those of the solution that the paper studies, and all come from the
[analysis](analysis.md). Where they differ from the paper, see the [corrections](corrections.md).
`damped_sin(6, t)` is t⁶ sin(1/t), and `damped_sin_integral` its integral from 0. The known local
solutions need not be all: `is09-4.21` has stationary points far from 0. `is09-4.10` is unbounded
below.

{markdown_table(headings, rows)}

## The other suites

Each entry has a start and one local solution, which is exact or has 50 digits. A test proves that
it is a local minimiser, derives its properties, and holds its objective to the published value.

- `is_global` is None unless that is known. Many have further local solutions, which are not listed.
- Where the solution is not isolated, `distance` is to the one listed. `assess` accepts any other
  that the analysis confirms, and gives its `solution_distance`. Where several bounds lie within a
  few `tol` of the answer without being active, that may stay undecided.
- A pair G ⊥ H is the three rows G ≥ 0, H ≥ 0 and GH ≤ 0, and `solution.mpcc.pairs` lists the pairs.
  A maximisation is negated. Variables and rows that a source declares but never uses are left out.

### mpcc

`jr1`, `jr2`, `ralph2` and `scholtes4` are among the papers' examples, under those names. `dempe` is
left out, since its infimum is not attained.

{suite_table("mpcc")}

### classical

For the problems of CUTEst, the value compared with is the best that `auto`, Ipopt, Uno or SLSQP
found.

{suite_table("classical")}

### literature

The examples of other authors follow their restatement in the repository
zocou/Strict-complementarity, but for Wächter and Biegler's.

{suite_table("literature")}

## Problems without a solution

The suite `unsolvable` is no part of `all`. `problem.outcome` says why each has no solution, and a
test verifies its certificate: a positive combination of the constraints, or a feasible curve.
`burkehan` is from Burke and Han, "A robust sequential quadratic programming method"; the others
were constructed for this collection.

{unsolvable_table()}

## Families

`degen.family(name, size)` has 10 to 100,000 variables, and one global solution that is known by
construction. In commands, write `chain-1000`.

{families_table()}

Beyond 30 variables, `solution` has stored facts: `x`, `value`, `active`, `rank`, `licq`, `mfcq` and
`properties`. The others are derived in floats, and beyond 1,000 variables by the
[sparse analysis](analysis.md#large-problems). The cost at 10,000 variables is among the
[speed figures](speed.md).
"""


def claim_text(claim):
    """A heading and the statement, with the checks folded away."""
    printed = f"**Printed:** {claim.printed}\n\n**What holds:** " if claim.printed else ""
    checks = "\n".join(
        f"- **{check.kind.capitalize()}.** {check.method}<br>Expected: {expected_text(check)}.<br>"
        f"Fails with: {check.control.description}."
        for check in claim.checks
    )
    return (
        f"### {claim.source}\n\n{printed}{claim.statement}\n\n"
        + f'<details markdown="1"><summary><code>degen verify {claim.id}</code></summary>\n\n'
        + f"{checks}\n\n</details>"
    )


def claims_page():
    rows = [claim for claim in theory_checks.claims() if not claim.printed]
    groups = {"The headline claims": rows[:5]} | {
        f"{key}: {title}": [claim for claim in rows[5:] if claim.papers[0] == key]
        for key, title in PAPERS.items()
    }
    sections = "\n\n".join(
        "\n\n".join([f"## {title}", *map(claim_text, group)]) for title, group in groups.items()
    )
    return f"""# The claims

`degen verify` checks these {len(rows)} claims and the [corrections](corrections.md). It takes ids,
paper keys, `headline` or `corrections`, and the options `--examples`, `--seed`, `--jobs`, `--list`
and `--json`. A failure prints the shrunk case and the command that reruns it. From an installed
package, `pytest --pyargs theory_checks -n auto` runs the same checks.

- An **exact** check is a sympy derivation from the problem, or the exact analysis.
- A **numerical** check runs the solvers on cases that hypothesis draws from the theorem's
  hypotheses, mostly at 80 digits. The theorems hold for small enough ε and δ, so the cones are
  narrow. "Growth" is the factor by which a quantity changes from a distance of 1e-10 to 1e-14;
  that of a bounded one stays near or below 1.
- A **statistical** check is a share of all seeded starts, failed runs included, with a bound.
- Each check has a change that it **fails with**; the tests see to that.
- A check that is about a situation, such as a short step, fails unless a run **reached** it.

{sections}

## Results that are not checked

{markdown_table(("Result", "Reason"), UNCHECKED.items())}
"""


def corrections_page():
    sections = "\n\n".join(claim_text(claim) for claim in theory_checks.claims() if claim.printed)
    return f"""# Corrections to the papers

These printed statements do not hold. `degen verify corrections` refutes each, and confirms what
holds instead.

## Statements

{sections}

## Smaller points

The penalty function in section 1 of is09 has xᵏ inside the norms where x is meant; `sqp` uses x.
Example 4.10 of is09 is unbounded below along x₁, which the paper does not mention.

## Published objectives

| Problem | MacMPEC lists | What holds |
|---|---|---|
| `ex9.2.3` | −55 | The least objective is 5, by a linear program on each of the 64 branches |
| `ex9.2.5` | 6 | The objective is 5 at the strict local minimiser x = 1, y = 3 |
"""


def reference_page():
    """On the site, each name has its whole docstring."""
    sections = []
    for module in map(importlib.import_module, PUBLIC):
        rows = [
            (
                code(name),
                inspect.getdoc(getattr(module, name)).partition("\n\n")[0].replace("\n", " "),
            )
            for name in module.__all__
        ]
        sections.append(f"## {module.__name__}\n\n{markdown_table(('Name', 'What it is'), rows)}")
    return "\n\n".join(["# Reference\n\n`help(NAME)` gives the parameters.", *sections]) + "\n"


def pages():
    texts = {
        "problems.md": problems_page(),
        "claims.md": claims_page(),
        "corrections.md": corrections_page(),
        "reference.md": reference_page(),
    }
    return {name: f"{NOTE}\n\n{text}" for name, text in texts.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
