"""The docs' examples run, their links lead somewhere, and the generated pages are current."""

import doctest
import importlib
import inspect
import json
import re
import runpy
import shlex
import sys
from importlib import metadata
from pathlib import Path

import pytest

import degen.adapters
import solvers

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name
    )


def write_named_files(page, folder):
    """A block that starts with a comment such as `# model.toml` is that file."""
    for block in blocks(page, "toml") + blocks(page, "python"):
        if name := re.match(r"# (\w+\.\w+)\n", block):
            (folder / name[1]).write_text(block, encoding="utf-8")


@pages_with("python")
def test_python_examples(page, python, tmp_path):
    write_named_files(page, tmp_path)
    script = "\n".join(
        block for block in blocks(page, "python") if not re.match(r"# \w+\.py\n", block)
    )
    run = python("-W", "error", "-c", script)
    assert run.returncode == 0, run.stderr
    assert run.stdout.splitlines() == re.findall(r"print\(.*\)  # (.*)", script)


@pages_with("console")
def test_console_examples(page, cli, python, tmp_path):
    write_named_files(page, tmp_path)
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.M)[1:]:
        command, *shown = example.splitlines()
        program, *arguments = shlex.split(command)
        if program == "degen":
            code, output, _ = cli(*arguments)
            last = shown[-1] if shown else ""
            assert code == (("defects." in last and "No" not in last) or last.startswith("0 of"))
        else:
            output = python("-m", program, *arguments, "-p", "no:cacheprovider").stdout
        flat = " ".join(output.split())
        for part in " ".join(shown).split("..."):
            assert " ".join(part.split()) in flat


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    is_first = page.name in ("README.md", "index.md", "docstrings.md")
    assert is_first or f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8")


def test_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, (
            "run python docs/generate.py"
        )


def test_every_method_and_status_is_documented():
    text = (ROOT / "docs/methods.md").read_text(encoding="utf-8")
    assert [
        name
        for name in (*solvers.methods(), *solvers.Status.__members__)
        if f"`{name}`" not in text
    ] == []


def public_objects():
    modules = runpy.run_path(str(ROOT / "docs/generate.py"))["PUBLIC"]
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(importlib.import_module, modules)
        for name in module.__all__
    }


@pytest.mark.parametrize(("name", "thing"), public_objects().items(), ids=public_objects())
def test_a_docstring_names_each_parameter_and_its_examples_run(name, thing):
    assert thing.__doc__
    text = inspect.cleandoc(thing.__doc__)
    if not inspect.isclass(thing):
        listed = re.findall(r"^(?:(\w+) : |\*\*(\w+)$)", text, re.M)
        assert ["".join(parts) for parts in listed] == list(inspect.signature(thing).parameters)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_every_public_member_is_described():
    solution = degen.get("kth1").solution
    reached = [type(part) for part in (solution.multipliers, solution.critical, solution.mpcc)]
    missing = []
    for thing in [*filter(inspect.isclass, public_objects().values()), *reached]:
        for name, member in vars(thing).items():
            is_code = inspect.isroutine(member) or isinstance(member, property)
            if name[0] != "_" and is_code and not inspect.getdoc(getattr(thing, name)):
                missing.append(f"{thing.__name__}.{name}")
        for name in inspect.get_annotations(thing).keys() - {"evaluator", "notes"}:
            if name[0] != "_" and not re.search(rf"\b{name}(, \w+)* : ", thing.__doc__):
                missing.append(f"{thing.__name__}.{name}")
    assert missing == []


def test_the_site_has_every_page():
    listed = re.findall(r"(\S+\.md)$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"), re.M)
    assert sorted(listed) == [page.name for page in PAGES[1:]]


def test_the_ci_example_passes_with_its_baseline_and_fails_on_a_new_defect(cli, tmp_path):
    (workflow,) = blocks(ROOT / "docs/check.md", "yaml")
    command = shlex.split(re.search(r"run: degen (.*)", workflow)[1])
    cases = "-p", "concave-ray", "-p", "hs30"
    write_named_files(ROOT / "docs/for-authors.md", tmp_path)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    baseline = tmp_path / command[command.index("--baseline") + 1]
    assert [cli(*command, *cases)[0] for _ in range(2)] == [0, 0]
    accepted = json.loads(baseline.read_text())
    assert accepted["defects"]
    baseline.write_text(json.dumps(accepted | {"defects": []}))
    assert cli(*command, *cases)[0] == 1


@pytest.mark.parametrize("command", sorted(metadata.entry_points(group="degen.commands").names))
def test_each_help_has_an_example_that_runs(command, cli):
    text = cli(command, "--help")[1]
    assert "<" not in text.replace("<=", "")
    example = re.search(r"Example: degen (.*?)\n\n", text, re.S)[1].split()
    degen.adapters.export(degen.Problem("x^2", name="model"), ".")
    assert cli(*example)[0] == 0
