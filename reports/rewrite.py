"""Rewrite a report from its study files: python reports/rewrite.py NAME [--replicates N] [--out DIR].

Progress is kept in DIR, so a run that was stopped resumes. Each script in scripts/ has a function
`paragraphs(run, figures)`, which takes a `Runner` and the folder for its figures, and yields Markdown.
"""

import argparse
import runpy
from dataclasses import dataclass
from pathlib import Path

import bayesalt as ba
from bayesalt.base.output import write_text

HERE = Path(__file__).resolve().parent
NAMES = sorted(script.stem.replace("_", "-") for script in (HERE / "scripts").glob("*.py"))


@dataclass(frozen=True)
class Runner:
    """Runs a study of models/ by its name, with the options of this command."""

    out: Path | None
    workers: int | None
    replicates: int | None
    only: list[str] | None = None
    models: Path = HERE.parent / "models"

    def __call__(self, study):
        path = self.models / f"{study}.toml"
        return ba.run_study(path, self.out, workers=self.workers, replicates=self.replicates, simulations=self.only)

    def capped(self, replicates):
        """How many replicates to take for a simulation that a script runs by itself."""
        return min(replicates, self.replicates or replicates)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=NAMES)
    parser.add_argument("--replicates", type=int, help="a cap, for a quick trial")
    parser.add_argument("--only", nargs="+", metavar="SIMULATION", help="just these of the study, for a quick trial")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=HERE)
    options = parser.parse_args()

    script = runpy.run_path(str(HERE / "scripts" / f"{options.name.replace('-', '_')}.py"))
    run = Runner(options.out, options.workers, options.replicates, options.only)
    paragraphs = script["paragraphs"](run, options.out / "figures")
    method = f"`python reports/rewrite.py {options.name}` rewrites this page."
    print("Wrote", write_text(options.out / f"{options.name}.md", "\n\n".join([*paragraphs, method]) + "\n"))
