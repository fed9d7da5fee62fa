"""Write the pages that come from the code: python docs/generate.py"""

import importlib
import inspect
from pathlib import Path

import degen
import solvers
import theory_checks
from degen.answers import statuses
from degen.cli.browse import describe_tags
from degen.collection.entries import JOURNALS, PAPERS
from degen.collection.twins import TWINS
from degen.numerics.arrays import format_vector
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

    def properties(problem):
        extent = {True: ["global"], False: ["not global"], None: []}[
            problem.notes.points[0].is_global
        ]
        order = [f"multiplicity {problem.multiplicity}"] * bool(problem.multiplicity)
        return ", ".join(filter(None, [describe_tags(problem.name), *extent, *order]))

    rows = [
        (code(p.name), p.n, objective(p), p.degeneracy, properties(p), p.source)
        for p in degen.problems(suite)
    ]
    table = markdown_table(("Name", "n", "Objective", "Why", "Properties", "Source"), rows)
    return table + pictures(suite)


def pictures(suite):
    """The sheet that docs/pictures.py draws."""
    has_any = bool(degen.problems(suite, min_n=2, max_n=2))
    return f"\n\n![The problems of two variables in {suite}](figures/{suite}.png)" * has_any


def traps_table():
    rows = [
        (code(p.name), code(format_vector(trap.x)), trap.kind, trap.why)
        for p in degen.problems("all", traps=True)
        for trap in p.traps
    ]
    return markdown_table(("Problem", "Point", "Kind", "Why"), rows)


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
    decided = sum(p.notes.points[0].is_global is not None for p in degen.problems("all"))
    return f"""# The problems

There are {len(degen.names("all"))} problems in ten suites, and ten families of any size.
`degen show NAME` prints all that is known of one, and `degen.get` finds it in any suite.
A problem of two variables is also drawn, as text or with `--plot FILE`. In the pictures below the
feasible set is blue, a star is a solution, and a cross is a [trap](#traps-and-twins).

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
`weakly_active`, `stationarity`, `min_n`, `max_n`, `traps` and `paper`.

The collection grows by editions. `edition=1` or `--edition 1` gives the first four suites, with
{len(degen.names("all", edition=1))} problems, and the first five families. Edition 3 has the problems of
edition 2, and adds to [`degen check`](check.md). Pin it where your tests must not change with an
upgrade. A stored benchmark or baseline goes on with its own edition.

## Papers

A name is a paper's key and its example number.

{markdown_table(("Key", "Paper", "Published in"), papers)}

The facts are those of the solution that the paper studies, and all come from the
[analysis](analysis.md). Where they differ from the paper, see the [corrections](corrections.md).
`damped_sin(6, t)` is t⁶ sin(1/t), and `damped_sin_integral` its integral from 0. The known local
solutions need not be all: `is09-4.21` has stationary points far from 0. `is09-4.10` is unbounded
below.

{markdown_table(headings, rows)}{pictures("papers")}

## The other suites

Each entry has a start and one local solution, which is exact or has 50 digits. A test proves that
it is a local minimiser, derives its properties, and holds its objective to the published value.

- `is_global` is decided for {decided} of all problems, and else None. The test bounds the objective
  from below on a convex relaxation of each branch, with HiGHS. Many have further local solutions,
  which are not listed.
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

### corners

MPCCs whose solution is not strongly stationary.

{suite_table("corners")}

### traps

Most have a regular solution. What is degenerate is a [point on the way](#traps-and-twins).

{suite_table("traps")}

### disjunctive

Vanishing constraints (H ≥ 0, GH ≤ 0), switching constraints (GH = 0), and cardinality constraints
in their continuous form.

{suite_table("disjunctive")}

### singular

Square systems with a singular root. `problem.multiplicity` is the dimension of its local algebra,
which a test computes from Macaulay's matrices. The systems of Griewank and Osborne and of Dayton
and Zeng, and `mth191` and `kss5`, follow their restatements in PHCpack's manual and Macaulay2's
examples.

{suite_table("singular")}

### bilevel

These follow the restatement of BOLIB in the repository cinaral/BOLIB.jl. A solution is one of the
KKT form.

{suite_table("bilevel")}

### stalls

From the standard start, at least one of Ipopt, Uno, SLSQP and trust-constr at its defaults fails or
ends over 1e-4 from the solution. Those with a published source follow CUTEst's statement, and
`vanderm1` has four variables here.

{suite_table("stalls")}

## Traps and twins

`problem.traps` lists feasible points that are stationary in some sense, and no local solution. Each
has `x`, `why`, and the strongest condition that it meets as `kind`. A test derives that, and finds
a lower feasible point beside it. `check`, `bench` and `judge` name the trap in which a run ends.

{traps_table()}

`problem.twins` names the entries that are the same problem, up to the names, order and units of the
variables and functions: {"; ".join(", ".join(map(code, group)) for group in TWINS)}.
A test searches all polynomial problems for them. In a benchmark's shares and profiles,
twins weigh as one problem.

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

The optimal value of the last five depends on their constraints, and each
[defeats an established solver](default-method.md#on-problems-it-had-not-seen).

Beyond 30 variables, `solution` has stored facts: `x`, `value`, `active`, `rank`, `licq`, `mfcq` and
`properties`. The others are derived in floats, and beyond 1,000 variables by the
[sparse analysis](analysis.md#large-problems). The cost at 10,000 variables is among the
[speed figures](speed.md).
"""


def in_floats(check):
    if not (form := check.float_form):
        return ""
    switches = "".join(f"[{name}=true]" for name in form.switches)
    return f"<br>With `--as`: {', '.join(code(method + switches) for method in form.methods)}."


def claim_text(claim):
    """A heading and the statement, with the checks folded away."""
    printed = f"**Printed:** {claim.printed}\n\n**What holds:** " if claim.printed else ""
    checks = "\n".join(
        f"- **{check.kind.capitalize()}.** {check.method}<br>Expected: {expected_text(check)}.<br>"
        f"Fails with: {check.control.description}.{in_floats(check)}"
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

| Problem | Its source lists | What holds |
|---|---|---|
| `ex9.2.3` | −55 | The least objective is 5, by a linear program on each of the 64 branches |
| `ex9.2.5` | 6 | The objective is 5 at the strict local minimiser x = 1, y = 3 |
| `dempe-lohse` | −5.5 | As restated, the least objective is −5.75, at x = (0, 1/2) and y = (2, 0) |
| `muu-quy` | 0.6426, as the best known | The least objective is 23/36 |
"""


def our_statuses_table():
    rows = []
    for status in solvers.Status:
        meaning, scipy_code = statuses.OURS[status.value]
        condition, point = statuses.to_pyomo(meaning, is_feasible=True)
        is_measured = point != statuses.to_pyomo(meaning, is_feasible=False)[1]
        rows.append(
            (
                code(status.name),
                meaning.stop_reason.value,
                meaning.point.value,
                meaning.claim,
                statuses.to_ampl(meaning),
                f"{code(condition)}, {'measured' if is_measured else code(point)}",
                scipy_code,
            )
        )
    headings = ("Status", "Why it stopped", "Its point", "Claim", "AMPL", "Pyomo", "scipy")
    return markdown_table(headings, rows)


def claiming_words_table():
    claims = [claim for claim in statuses.CLAIMS if claim != "gave up"]

    def row(source, meanings):
        texts = {code(str(words).replace("`", "")): said.claim for words, said in meanings.items()}
        cells = ([text for text in texts if texts[text] == claim] for claim in claims)
        return (source, *map(", ".join, cells))

    hundreds = {f"{k}-{k + 99}": statuses.from_ampl(k, "") for k in range(0, 600, 100)}
    rows = [
        row("AMPL's `solve_result_num`", hundreds),
        row("`linprog`, `milp`", {k: statuses.from_linprog(k, "") for k in range(5)}),
        *(row(source, table) for source, table in statuses.WORDS.items() if source != "degen"),
    ]
    return markdown_table(("From", *claims), rows)


def statuses_page():
    return f"""# Statuses

A status says why a run stopped, and what the solver takes its point to be. The *claim*, to which
[`judge` and `check`](check.md) hold a solver, follows from the point.

## What degen reports

[The methods](methods.md#statuses) explains each status. `Status.is_solved` is true at a KKT point,
and `Status.is_stationary` also at a Fritz John point.

{our_statuses_table()}

- **AMPL** is `solve_result_num`, which Pyomo's older factory reads too. An error in the model or in
  the options gives 500.
- **Pyomo** is `termination_condition` and `solution_status` in the newer factory. A measured point
  is `feasible` if no constraint is violated by more than 1e-6 or by more than rounding explains,
  and else `infeasible`.
- **scipy** is the `status` of `solvers.minimize`. Without `tol`, `ROUNDING_LIMIT` is a success, with
  status 0. A callback that stops the run gives 99.
- `Result.success` asks that the residual be at most `tol`, and so is true for `CONVERGED` alone.

## What degen reads

These statuses make a claim, and a solver's other statuses count as "gave up". Letter case, spaces
and punctuation do not matter.

{claiming_words_table()}

An answer's own `claim` comes first. Then comes a status of infeasible or unbounded, or of a point
that is acceptable, as Ipopt's and `ROUNDING_LIMIT` are. Then comes `success`, which a status can weaken
to "stopped" or "feasible", and then any other status. An answer with none of these claims "solved".

| Case | How it is read |
|---|---|
| A status that degen does not know, with no `claim` or `success` | x is judged, but the run is never a defect. `check` lists it if it would be one as a success, and it mends nothing in a baseline |
| SLSQP's "Inequality constraints incompatible" | It is about the linearized problem, so it claims infeasibility only if all constraints are linear |
| Ipopt's diverging iterates, also in a `.sol` file | No defect if the iterates did pass 1e15 |
| Uno's infeasible small step | A stall, and no claim of infeasibility |
| "Infeasible or unbounded" | Neither claim |
| Pyomo's results | Pass `termination_condition` beside `x`, and `solution_status` too. From the older factory that is `results.solver.status`: it calls AMPL's codes 100 to 199 `optimal`, with a `warning` that makes them no claim |
| A `.sol` file | It needs no values unless it claims "solved". The `.json` file of `degen export`, or a `.col` file, beside it gives the order of the variables. With neither, the order is the problem's, and an `.nl` file or an export beside it that contradicts this is an error |
"""


def reference_page():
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
    return (
        "\n\n".join(
            [
                "# Reference\n\n`help(NAME)` and [the site](docstrings.md) give the parameters.",
                *sections,
            ]
        )
        + "\n"
    )


def docstrings_page():
    """The site's generator fills it in."""

    def path(module, name):  # a function may share its name with a submodule
        home = inspect.getmodule(getattr(module, name))
        is_ours = home and home.__name__.partition(".")[0] == module.__name__.partition(".")[0]
        return f"{(home if is_ours else module).__name__}.{name}"

    parts = ["# Docstrings"]
    for module in map(importlib.import_module, PUBLIC):
        parts += [f"## {module.__name__}", *(f"::: {path(module, n)}" for n in module.__all__)]
    solution = degen.get("kth1").solution
    reached = [type(part) for part in (solution.multipliers, solution.critical, solution.mpcc)]
    parts += ["## Parts of an analysis", *(f"::: {c.__module__}.{c.__name__}" for c in reached)]
    return "\n\n".join(parts) + "\n"


def pages():
    texts = {
        "problems.md": problems_page(),
        "claims.md": claims_page(),
        "corrections.md": corrections_page(),
        "statuses.md": statuses_page(),
        "reference.md": reference_page(),
        "docstrings.md": docstrings_page(),
    }
    return {name: f"{NOTE}\n\n{text}" for name, text in texts.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
