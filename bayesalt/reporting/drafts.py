"""The parts of the output that need only the fits, so that a command can have them made while it runs the checks."""

from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from bayesalt.aside import Aside
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings


class Drafts(NamedTuple):
    sections: list[Section]  # those that `sections.of_fits_alone` writes
    tables: dict[Path, str]  # the text of each CSV file


def get_ready(aside: Aside, methods: Iterable[str]) -> None:
    """The second process takes a second or two to start, which is worth it only while this one waits for PyMC."""
    if {"map", "posterior"} & set(methods):
        aside.start("bayesalt.bayes.compat", "bayesalt.reporting.sections", "bayesalt.reporting.export")


def begin(aside: Aside, findings: Findings, folder: Path | None, with_page: bool) -> Callable[[], Drafts]:
    """Return a function that gives the drafts. The tables are for this folder, and without one there are none."""
    return cache(aside.begin(_drafts, findings, folder, with_page))


def _drafts(findings: Findings, folder: Path | None, with_page: bool) -> Drafts:
    """Each kind of output is imported only if it is wanted: matplotlib takes longer to load than an MLE to find."""
    sections, tables = [], {}
    if with_page:
        from bayesalt.reporting.sections import of_fits_alone

        sections = of_fits_alone(findings)
    if folder is not None:
        from bayesalt.reporting.export import csv_folders

        tables = csv_folders(findings, folder)
    return Drafts(sections, tables)
