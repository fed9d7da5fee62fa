"""A folder of problems in one language, with its index, an example and the client for exec:."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

from degen.errors import NotExpressible
from degen.model.problem import Problem
from degen.sources.bounded import with_bounds
from degen.sources.c import C
from degen.sources.description import Record, describe, index_entry
from degen.sources.julia import Julia
from degen.sources.language import Language
from degen.sources.matlab import Matlab
from degen.sources.python import Python
from degen.sources.routines import functions_of

LANGUAGES: dict[str, type[Language]] = {"c": C, "julia": Julia, "matlab": Matlab, "python": Python}
# With the prefix and a suffix, that is within MATLAB's 63 characters.
_LONGEST_NAME = 40


@dataclass
class Written:
    """The files, and a sentence on each problem that the language cannot express."""

    paths: list[Path] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def add(self, path: Path, text: str) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
        self.paths.append(path)


def _identifier(name: str, taken: Iterable[str]) -> str:
    """A name for the file and in the code, of letters, digits and _ alone."""
    plain = "p_" + re.sub("[^a-z0-9]+", "_", name.lower())[:_LONGEST_NAME]
    if plain not in taken:
        return plain
    return f"{plain}_{zlib.crc32(name.encode(errors='backslashreplace')):08x}"


def _shipped(name: str) -> str:
    return resources.files(__package__).joinpath("files", name).read_text(encoding="utf-8")


def write_sources(problems: list[Problem], language_name: str, folder: Path, seed: int) -> Written:
    language, written = LANGUAGES[language_name](), Written()
    entries: dict[str, Record] = {}
    for problem in problems:
        form = with_bounds(problem)
        try:
            functions = functions_of(form, language)
        except NotExpressible as refusal:
            written.left_out.append(f"{problem.name}: {refusal}")
            continue
        data, identifier = describe(form, seed), _identifier(problem.name, entries)
        text = language.problem(identifier, data | functions.sparsity, functions.routines)
        written.add(folder / language.problem_file.format(identifier), text)
        entries[identifier] = index_entry(data)
    if not entries:
        raise NotExpressible(f"no problem could be written. {'; '.join(written.left_out)}")
    written.add(folder / language.index_file, language.index(entries))
    for name in language.support:
        written.add(folder / name, _shipped(name))
    # A user may have put a solver into the example.
    if not (folder / language.example).exists():
        written.add(folder / language.example, _shipped(language.example))
    return written
