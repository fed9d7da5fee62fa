"""Whether `degen check` finds bugs that released solvers are known to have had.

python benchmarks/real_bugs.py [FOLDER] [--only REPORT...]

Each release is installed into an environment of its own under FOLDER, and is run through --python.
A bug is found if some case shows it in the faulty release and not in the mended one. Where no
release is mended yet, a case that shows it is enough.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import venv
from functools import cache
from pathlib import Path
from typing import NamedTuple

from degen.checking.cases import TRAITS

HERE = Path(__file__).parent


class Bug(NamedTuple):
    """``sign`` is a part of the kind and cause by which the bug shows. ``skip`` saves time."""

    report: str
    wrapper: str
    faulty: str
    mended: str | None
    sign: str
    skip: tuple[str, ...] = ()


_LINEAR = ("nonlinear-constraints",)
_BOXES = (*_LINEAR, "equalities", "no-constraints")
_OLD_NUMPY = "numpy==1.24.4"
# fmt: off
BUGS = (
    Bug("casadi/casadi#3319", "sqpmethod_with_proxqp", "casadi==3.6.3 numpy<2", "casadi==3.6.4 numpy<2", "crash"),
    Bug("casadi/casadi#4020", "opti", "casadi==3.6.3 numpy<2", "casadi==3.8.2", "wrong multipliers"),
    Bug("darnstrom/daqp#142", "daqp_lp", "daqp==0.8.3", "daqp==0.8.4", "false success"),
    Bug("darnstrom/daqp#82", "daqp_qp", "daqp==0.7.1", "daqp==0.7.2", "false success: on an infeasible"),
    Bug("stevengj/nlopt#57", "nlopt_cobyla", "nlopt==2.7.1 numpy<2", None, "its best point", _LINEAR),
    Bug("stevengj/nlopt#370", "nlopt_cobyla", "nlopt==2.7.1 numpy<2", None, "hang", _LINEAR),
    Bug("cobyqa/cobyqa#155", "cobyqa", "scipy==1.14.0", "scipy==1.15.3", "is infeasible with", _BOXES),
    Bug("scipy/scipy#11649", "trust_constr_within_bounds", f"scipy==1.11.1 {_OLD_NUMPY}", "scipy==1.15.3", "outside the bounds", _LINEAR),
    Bug("scipy/scipy#15093", "trust_constr_within_bounds", f"scipy==1.11.1 {_OLD_NUMPY}", "scipy==1.14.0", "easy failure", _LINEAR),
    Bug("scipy/scipy#25880", "lbfgsb", "scipy==1.17.1", None, "changes its inputs"),
    Bug("jkitchin/pounce#273", "pounce_qp", "pounce-solver==0.8.0", "pounce-solver==0.9.0", "false unboundedness"),
    Bug("jkitchin/pounce#292", "pounce_nlp", "pounce-solver==0.8.0", "pounce-solver==0.9.0", "false success: it stops short", _LINEAR),
    Bug("PREDICT-EPFL/piqp#33", "piqp_qp", "piqp==0.6.0", "piqp==0.6.1", "false infeasibility"),
)
# fmt: on
assert all(set(bug.skip) <= set(TRAITS) for bug in BUGS)


def environment(folder, requirements):
    path = folder / requirements.replace("==", "-").replace("<", "-below-").replace(" ", "_")
    if not (path / "ready").exists():
        venv.create(path, clear=True)
        install = [sys.executable, "-m", "pip", "--python", str(path / "bin" / "python"), "install"]
        subprocess.run([*install, "-q", "--no-compile", "numpy", *requirements.split()], check=True)
        (path / "ready").touch()
    return path


@cache
def defects(folder, requirements, wrapper, skip):
    command = [
        sys.executable,
        "-c",
        "import degen.cli; degen.cli.main()",
        "check",
        f"wrappers:{wrapper}",
        "--json",
    ]
    command += ["--python", str(environment(folder, requirements)), "--time-limit", "2"]
    command += [word for trait in skip for word in ("--skip", trait)]
    run = subprocess.run(command, cwd=HERE, capture_output=True, text=True, check=False)
    if not run.stdout:
        raise SystemExit(run.stderr)
    return json.loads(run.stdout)["defects"]


def cases_that_show(bug, folder, requirements):
    found = defects(folder, requirements, bug.wrapper, bug.skip)
    return {each["case"] for each in found if bug.sign in f"{each['kind']}: {each['cause']}"}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    default = Path(tempfile.gettempdir(), "degen-releases")
    parser.add_argument("folder", nargs="?", type=Path, default=default)
    parser.add_argument("--only", nargs="+", default=[])
    arguments = parser.parse_args()
    bugs = [bug for bug in BUGS if not arguments.only or bug.report in arguments.only]
    count, folder = 0, arguments.folder.resolve()
    for bug in bugs:
        faulty = cases_that_show(bug, folder, bug.faulty)
        mended = cases_that_show(bug, folder, bug.mended) if bug.mended else set()
        count += bool(gone := sorted(faulty - mended))
        later = f"{len(mended)} in the mended release" if bug.mended else "no release is mended"
        state = f"found, as in {gone[0]}" if gone else "not found"
        print(f"{bug.report}: {state}; {len(faulty)} cases, and {later}", flush=True)
    print(f"{count} of {len(bugs)} found")


if __name__ == "__main__":
    main()
