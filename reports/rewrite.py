"""Rewrite a report from its study files: python reports/rewrite.py NAME [--replicates N] [--out DIR].

Progress is kept in DIR, so a run that was stopped resumes.
"""

import argparse
import runpy
from pathlib import Path

import bayesalt as ba
from bayesalt.files.output import write_text

HERE = Path(__file__).resolve().parent
NAMES = sorted(script.stem.replace("_", "-") for script in (HERE / "scripts").glob("*.py"))

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=NAMES)
    parser.add_argument("--replicates", type=int, help="a cap, for a quick trial")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=HERE)
    options = parser.parse_args()

    def run(study):
        return ba.run_study(
            HERE.parent / "models" / f"{study}.toml",
            options.out,
            workers=options.workers,
            replicates=options.replicates,
        )

    script = runpy.run_path(str(HERE / "scripts" / f"{options.name.replace('-', '_')}.py"))
    title, *paragraphs = script["paragraphs"](run, options.out / "figures")
    method = f"Rewritten by `python reports/rewrite.py {options.name}`."
    print("Wrote", write_text(options.out / f"{options.name}.md", "\n\n".join([title, method, *paragraphs]) + "\n"))
