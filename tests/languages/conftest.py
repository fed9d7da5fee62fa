import os
import shutil
import subprocess

import pytest


@pytest.fixture
def need():
    """Skip a test whose program or C library is missing; with DEGEN_LANGUAGES=all, fail it."""

    def check(program, library=None, *flags):
        is_there = shutil.which(program)
        if is_there and library:
            source = f"#include <{library}>\nint main(void) {{ return 0; }}"
            command = [program, "-xc", "-", "-o", os.devnull, *flags]
            is_there = not subprocess.run(command, input=source.encode(), check=False).returncode
        if not is_there:
            refuse = pytest.fail if os.environ.get("DEGEN_LANGUAGES") == "all" else pytest.skip
            refuse(f"{library or program} is not installed")

    return check
