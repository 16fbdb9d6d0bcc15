"""Runs the manual's examples, and puts what they print and draw into its pages.

    python docs/pages.py [PAGE ...]

A page's blocks run in order, in an empty folder:

- A `toml` or `csv` block after a line that ends in "as `NAME`:" is saved as that file, and after
  "to `NAME`:" it is added to the file.
- A `python` block runs. An `output` block directly below it holds what it prints.
- In a `console` block, each line that starts with "$ conveyorfluid" runs, and is followed by what
  it prints. It may be piped through `head -n N`, `tail -n N` and `grep -E PATTERN`.
- A PNG file that the examples write goes to docs/images, if the page shows an image of that name.

tests/test_docs.py fails when a page no longer shows what its examples give.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
_BLOCK = re.compile(
    r"(?:(?P<verb>as|to)\s`(?P<file>[\w.]+)`:\n\n)?^```(?P<kind>\w+)\n(?P<text>.*?)^```\n",
    re.DOTALL | re.MULTILINE,
)
_RUN_TIME = re.compile(r"(?<=, )[\d.,e+-]+ s(?=\))|(?<=fluid )[\d.,e+-]+ s, items [\d.,e+-]+ s")
_FILTERS = {
    "head": lambda lines, count: lines[: int(count)],
    "tail": lambda lines, count: lines[int(count) - 1 if "+" in count else -int(count) :],
    "grep": lambda lines, pattern: [line for line in lines if re.search(pattern, line)],
}


def has_examples(page):
    return re.search(r"(?m)^```(python|console)$", page.read_text()) is not None


def without_run_times(text):
    return _RUN_TIME.sub("- s", text)


def pictures(page, folder):
    """For each image of the page that its examples drew in `folder`, the two files."""
    shown = (page.parent / link for link in re.findall(r"!\[.*?\]\((.+?)\)", page.read_text()))
    return {image: folder / image.name for image in shown if (folder / image.name).exists()}


def rendered(page, folder):
    """The page's text, with the output that its examples give when they run in `folder`."""
    names, printed = {"__name__": "docs"}, ""

    def run(block):
        nonlocal printed
        text = block["text"]
        if block["file"] and block["kind"] in ("toml", "csv"):
            with open(block["file"], "w" if block["verb"] == "as" else "a") as file:
                file.write("\n" * (block["verb"] == "to" and block["kind"] == "toml") + text)
        elif block["kind"] == "python":
            with contextlib.redirect_stdout(io.StringIO()) as out:
                exec(compile(text, page.name, "exec"), names)
            printed = out.getvalue()
        elif block["kind"] == "output":
            text = printed
        elif block["kind"] == "console":
            commands = [line for line in text.splitlines() if line.startswith("$ ")]
            text = "".join(f"{line}\n{_command(line)}" for line in commands)
        return block.string[block.start() : block.start("text")] + text + "```\n"

    os.environ["MPLBACKEND"] = "Agg"
    with contextlib.chdir(folder):
        try:
            return _BLOCK.sub(run, page.read_text())
        finally:
            if pyplot := sys.modules.get("matplotlib.pyplot"):
                pyplot.close("all")


def _command(line):
    from conveyorfluid.cli import main

    _, program, *arguments = shlex.split(line, comments=True)
    if program != "conveyorfluid":
        raise ValueError(f"only conveyorfluid can run in a console block: {line}")
    filters = []
    while "|" in arguments:
        *arguments, _, name, _, value = arguments
        filters.insert(0, (_FILTERS[name], value))
    out, errors = io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
            main(arguments)
    except SystemExit as stopped:
        if stopped.code not in (None, 0, 1):  # 1 is a design that fails its limits.
            raise RuntimeError(f"{line}\n{errors.getvalue()}") from None
    lines = out.getvalue().splitlines(keepends=True)
    for keep, value in filters:
        lines = keep(lines, value)
    return "".join(lines)


def rewrite(page):
    with tempfile.TemporaryDirectory() as scratch:
        text = rendered(page, Path(scratch))
        if without_run_times(text) != without_run_times(page.read_text()):
            page.write_text(text)
            print(f"Rewrote {page.relative_to(DOCS.parent)}")
        for shown, drawn in pictures(page, Path(scratch)).items():
            shutil.copy(drawn, shown)


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or filter(has_examples, PAGES):
        rewrite(each)
