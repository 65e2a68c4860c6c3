"""Run the manual's examples, and put what they print and draw into its pages: python docs/rewrite.py [PAGE...].

A page's blocks run in order, in an empty folder that has a copy of models/. tests/test_docs.py runs them the same way,
and checks that the outputs shown are still true.

    ```python          is run; later blocks see its names
    ```sh              holds bayesalt commands, which are run
    ```toml NAME       is written to the file NAME, whatever its language
    ```console, ```text   are only shown
    ```output          gets what the block before it printed on standard output
    ```output draws    the same, where the numbers come from a sampler and so differ between machines
    ```output 12       the first 12 lines only; may stand beside `draws`

The pictures figures/PAGE-*.png that stand between a block and the next get the figures that it drew, in order. One with
a title, as in ![...](figures/PAGE-top.png "report.html"), gets the first screen of that file.
"""

import argparse
import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]

_FENCE = r"^```(?P<language>\w*) *(?P<options>[^\n]*)\n(?P<body>.*?)^```"
_COLORS = 256  # enough for a line drawing, and a third of the bytes
_SCREEN = {"width": 1000, "height": 1040}  # tall enough for the figure of the answer


@dataclass
class Example:
    """A code block of a page, with the output block and the pictures that follow it."""

    code: re.Match
    output: re.Match | None = None
    pictures: list[tuple[Path, str | None]] = field(default_factory=list)  # each with the file that it is a screen of

    @property
    def is_from_draws(self) -> bool:
        return self.output is not None and "draws" in self.output["options"].split()

    def excerpt(self, printed: str) -> str:
        """What the output block should hold."""
        lines = [line.rstrip() for line in printed.replace(f"{Path.cwd()}{os.sep}", "").strip("\n").splitlines()]
        most = next((int(word) for word in self.output["options"].split() if word.isdigit()), len(lines))
        return "".join(f"{line}\n" for line in lines[:most] + ["..."] * (len(lines) > most))


def examples(page: Path) -> list[Example]:
    picture = rf'\]\((?P<path>(?:docs/|\.\./)?figures/{page.stem.lower()}-[\w-]+\.png)(?: "(?P<screen>[^"\n]+)")?\)'
    found: list[Example] = []
    for match in re.finditer(f"{_FENCE}|{picture}", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE):
        if match["path"]:
            found[-1].pictures.append((page.parent / match["path"], match["screen"]))
        elif match["language"] == "output":
            found[-1].output = match
        else:
            found.append(Example(match))
    return found


def run(page: Path) -> Iterator[tuple[Example, str]]:
    """Run each example, and yield it with what it printed. Its figures and files stay open until the next is run."""
    names: dict = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "models", "models")
        for example in examples(page):
            pyplot.close("all")
            language, file, code = example.code.group("language", "options", "body")
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                if file:
                    Path(file).write_text(code, encoding="utf-8")
                elif language == "python":
                    exec(compile(code, page.name, "exec"), names)
                elif language == "sh":
                    for line in code.replace("\\\n", "").splitlines():
                        print(_command(line), end="")
                elif language not in ("console", "text"):
                    raise ValueError(f"{page.name} has a block in {language!r} that names no file:\n{code}")
            drawn, shown = len(pyplot.get_fignums()), sum(screen is None for _, screen in example.pictures)
            if drawn < shown:
                raise ValueError(f"{page.name} shows {shown} pictures after a block that draws {drawn}:\n{code}")
            yield example, printed.getvalue()
    pyplot.close("all")


def _command(line: str) -> str:
    program, *arguments = shlex.split(line, comments=True)
    if program != "bayesalt":
        raise ValueError(f"Only bayesalt commands are run. Put this in a console block: {line}")
    done = subprocess.run(
        [sys.executable, "-m", "bayesalt", *arguments],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        check=False,
    )
    if done.returncode or "Traceback" in done.stderr:
        raise RuntimeError(f"{line}\n{done.stderr}")
    return done.stdout


def _first_screen(file: Path) -> bytes:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(viewport=_SCREEN)
        tab.goto(file.resolve().as_uri())
        return tab.screenshot()


def _save_pictures(example: Example) -> None:
    figures = map(pyplot.figure, pyplot.get_fignums())
    for path, screen in example.pictures:
        png = io.BytesIO()
        if screen:
            png.write(_first_screen(Path(screen)))
        else:
            next(figures).savefig(png, format="png", dpi=100, bbox_inches="tight")
        path.parent.mkdir(exist_ok=True)
        Image.open(png).convert("RGB").quantize(_COLORS, Image.Quantize.MEDIANCUT).save(path, optimize=True)


def rewrite(page: Path) -> None:
    text, pieces, end = page.read_text(encoding="utf-8"), [], 0
    for example, printed in run(page):
        _save_pictures(example)
        if example.output:
            pieces += [text[end : example.output.start("body")], example.excerpt(printed)]
            end = example.output.end("body")
    page.write_text("".join([*pieces, text[end:]]), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES, help="by default, all")
    pyplot.switch_backend("Agg")
    for chosen in parser.parse_args().pages:
        rewrite(chosen.resolve())
        print("Wrote", chosen)
