"""The tutorial's commands print what it shows."""

import os
import re
import subprocess

from tests.manual.test_docs import blocks

NEXT = "@next@"


def lines_of(text):
    return [line.rstrip() for line in text.splitlines() if line.strip()]


def test_your_first_week(embedded_site):
    site = embedded_site
    steps = [
        step.partition("\n") for block in blocks("first-week.md", "console") for step in f"\n{block}".split("\n$ ")[1:]
    ]
    script = f"\necho {NEXT}\n".join(command for command, _, _ in steps)
    done = subprocess.run(
        ["sh", "-ec", script],
        cwd=site.folder,
        env=os.environ,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-2000:]
    for (command, _, shown), printed in zip(steps, done.stdout.split(NEXT), strict=True):
        pattern = "".join(r"(.*\n)*" if line == "..." else rf"{re.escape(line)}\n" for line in lines_of(shown))
        assert re.fullmatch(pattern, "".join(f"{line}\n" for line in lines_of(printed))), (command, printed)
