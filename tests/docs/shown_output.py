"""`make manual`: run the commands of the README and the tutorial, and show what they print.

A `text` block holds all that the `sh` or `python` block before it prints.
"""

import re
import subprocess
import tempfile
from pathlib import Path

from helpers import DATA, ENVIRONMENT, ROOT

PAGES_WITH_OUTPUT = [ROOT / "README.md", ROOT / "docs" / "tutorial.md"]

BLOCK = re.compile(r"```(sh|python|text)\n(.*?)```", re.DOTALL)
INTERPRETERS = {"sh": ["bash", "-euc"], "python": ["python", "-c"]}


def with_real_output(page, folder):
    """The text of a page once its commands have been run, in order, in this empty folder."""
    (folder / "testdata").symlink_to(DATA)
    printed = ""

    def updated(block):
        nonlocal printed
        language, content = block.groups()
        if language == "text":
            return f"```text\n{printed}```"
        if not content.startswith("make "):  # CI runs those
            printed = output_of([*INTERPRETERS[language], content], folder)
        return block[0]

    return BLOCK.sub(updated, page.read_text())


def output_of(command, folder):
    both_streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, text=True, **both_streams)
    assert done.returncode == 0, done.stdout
    return done.stdout


def main():
    for page in PAGES_WITH_OUTPUT:
        with tempfile.TemporaryDirectory() as folder:
            page.write_text(with_real_output(page, Path(folder)))


if __name__ == "__main__":
    main()
