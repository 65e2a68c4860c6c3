"""`ba.report`: one offline HTML file for a customer's first look and a reviewer's second."""

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesalt.api.fit import Fitted
from bayesalt.api.system import System
from bayesalt.base.errors import DataError
from bayesalt.base.output import write_text
from bayesalt.checks.ranking import fits_of, predictors_of
from bayesalt.data.conditions import At
from bayesalt.reporting.document import Cover
from bayesalt.reporting.findings import Findings, Origin
from bayesalt.reporting.outputs import report_html
from bayesalt.reporting.product.findings import Product
from bayesalt.reporting.product.outputs import product_html
from bayesalt.reporting.question import REPLICATES, Asked, Question, printed_unit
from bayesalt.reporting.subject import Subject
from bayesalt.reporting.topics import TOPICS, Comparison, Forecast, StressFor

Keys = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


def report(
    *fits: Fitted | System,
    path: str | os.PathLike[str],
    at: At = None,
    title: str = "Life test report",
    notes: str = "",
    part: str = "",
    author: str = "",
    date: str | datetime.date = "",
    p: float | Sequence[float] = (0.1, 0.5),
    mission: float | Sequence[float] = (),
    requirement: Mapping[str, float] | None = None,
    stress_for: Keys = None,
    comparison: Keys = None,
    forecast: Keys = None,
    level: float = 0.95,
    side: str = "two",
    interval: str | None = None,
    time_unit: str | None = None,
    seed: int | None = None,
    replicates: int = REPLICATES,
) -> Path:
    """Write the report of the first fit's model, or of a system, as one HTML file that needs no network.

    Parameters
    ----------
    *fits
        Fits of the first one's model are shown side by side. Fits of other models are ranked against it. A
        system stands alone, and takes no further questions.
    path
        The file to write.
    at
        The use conditions, as `Fit.quantile` takes them. Several are each taken alone, and each number names its own.
    title
        The page's heading.
    notes
        Your own account of the test.
    part, author, date
        What was tested, who reports it, and when. Those that are given stand under the heading.
    p
        The life quantiles to state, as fractions failed.
    mission
        The times at which to state reliability.
    requirement
        `reliability`, `time` and perhaps `confidence` (0.9). In place of the first, `failure_rate` is the most FIT on
        average up to that time. It passes only if it is shown at every use condition.
    stress_for, comparison, forecast
        Further questions, each a dict of the keys that it has in a study file or a list of such dicts: as in
        `{"stress": "voltage", "life": 8760, "p": 0.01}`, `{"versus": {"supplier": "B"}}` or `{"horizon": 720}`.
    level
        Of the limits.
    side
        "two", "lower" or "upper". If no unit failed, lives have only lower limits, and no estimate.
    interval
        The kind of limits of every MLE and MAP: "corrected", "profile" or "wald". By default, each fit's own. A
        posterior or a bootstrap keeps its own.
    time_unit
        The unit of time, for a model that states none. In a unit of the clock, the failure rate up to each mission
        time is also given in FIT.
    seed
        For the checks of fit; by default a fit's own.
    replicates
        For the checks of fit; 0 leaves them out.

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> import tempfile
    >>> use, need = {"temperature": 45, "voltage": 8}, {"reliability": 0.9, "time": 500}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = ba.report(fit, path=f"{folder}/report.html", at=use, requirement=need, replicates=0)
    ...     "Pass: the test shows" in page.read_text(encoding="utf-8")
    True
    """
    cover = Cover(title, part, author, date)
    further: dict[Any, Keys] = {StressFor: stress_for, Comparison: comparison, Forecast: forecast}
    asked: dict[str, Any] = {"p": p, "mission": mission, "requirement": requirement, "replicates": replicates}
    asked |= {"level": level, "side": side, "interval": interval}
    if fits and isinstance(system := fits[0], System):
        if len(fits) > 1 or any(further.values()):
            cause = "A system's report takes no other fit, and no stress_for=, comparison= or forecast=."
            raise DataError(cause, "Ask the system itself, as in ba.forecast(system, ...).")
        product = Product(system, at, Asked(printed_unit(system.stresses, time_unit), **asked), seed, Origin(notes))
        return write_text(path, product_html(product, cover))
    question = Question(fits_of(fits)[0].model, at, time_unit=time_unit, further=further, **asked)
    findings = Findings(Subject(predictors_of(fits), question, seed), TOPICS, Origin(notes))
    return write_text(path, report_html(findings, cover))
