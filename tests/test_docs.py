"""The docs' examples run, their links lead somewhere, and the generated pages are current."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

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
            assert code == 0
        else:
            output = python("-m", program, *arguments, "-p", "no:cacheprovider").stdout
        flat = " ".join(output.split())
        for part in " ".join(shown).split("..."):
            assert " ".join(part.split()) in flat


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8")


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
