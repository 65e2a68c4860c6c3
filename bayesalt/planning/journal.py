"""A file of finished replicates, from which an interrupted study resumes."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bayesalt.base.errors import DataError
from bayesalt.base.output import write_text


class Journal:
    """One line of JSON names the study; each further line is a replicate. A line cut short is done again."""

    def __init__(self, path: str | os.PathLike[str], study: str, seed: int, seed_is_free: bool) -> None:
        self.path, self.seed = Path(path), seed
        if not self.path.exists():
            write_text(path, json.dumps({"study": study, "seed": seed}) + "\n")
        with self.path.open("rb") as file:
            header = _parsed(file.readline())
        if (
            not isinstance(header, dict)
            or header.get("study") != study
            or not (seed_is_free or header.get("seed") == seed)
        ):
            raise DataError(
                f"{path} holds the progress of another study, seed or release. Delete it, or name another file."
            )
        self.seed = header["seed"]

    def finished(self) -> Iterator[tuple[int, Any]]:
        with self.path.open("rb") as file:
            for line in map(_parsed, file):
                if isinstance(line, list) and len(line) == 2:
                    yield line[0], line[1]

    def record(self, number: int, result: Any) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(f"\n{json.dumps([number, result])}")


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None
