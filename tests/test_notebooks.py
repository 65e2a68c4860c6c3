"""What a notebook shows, and the manual's own notebook."""

import json
import shutil

import pandas as pd
import pytest

import bayesalt as ba
from tests.support import ROOT, USE

NOTEBOOK = ROOT / "docs" / "extending.ipynb"
MARKUP = "<img src=x>"


def test_each_result_shows_as_html_with_its_warnings_and_users_text_escaped(capacitors):
    data = capacitors.assign(maker=[MARKUP, "A"] * 12 + ["A"], **{MARKUP: 1}).iloc[:8]
    model = ba.Model("time ~ C(maker, reference='A')", data.assign(status=["right"] * 4 + ["failed"] * 4))
    fit = model.mle()
    average, result = ba.average(fit, model.replace(family="lognormal").mle()), ba.shape_test(fit)
    assert fit.warnings
    for shown in (model, fit, fit.summary(), average, result):
        page = shown._repr_html_()
        assert "<table" in page
        assert "<img" not in page
        assert "&lt;img" in page or shown is result
    for shown in (fit, fit.summary(), average, result, ba.verdict(fit, seed=1, replicates=40)):
        assert "<b>Warning:</b> With only 4 failures" in shown._repr_html_()


def test_a_plan_shows_each_design():
    fit = ba.Model("time ~ log(voltage)", ROOT / "models/data/capacitors.csv").mle()
    plan = ba.plan(fit, stress={"voltage": [5, 12]}, at={"voltage": 5}, units=30, time=500)
    page = plan._repr_html_()
    assert page.count("<table") == len(plan.designs)
    assert all(repr(design).splitlines()[0] in page for design in plan.designs)


def test_a_ranking_hides_no_column(mle):
    ranking = ba.rank(mle, mle.model.replace(family="lognormal").mle(), at=USE, p=[0.01, 0.1, 0.2, 0.5, 0.9])
    with pd.option_context("display.max_columns", 6, "display.width", 60):
        for shown in (repr(ranking), ranking._repr_html_()):
            assert "..." not in shown
            assert "delta_aic" in shown


@pytest.mark.parametrize(
    ("formula", "ours"),
    [
        ("time ~ log(voltage) + (1|lot)", "groups='lot'"),
        ("time ~ (1 + log(voltage) || `the lot`)", "groups='the lot'.*slope"),
        ("censored(time, status) ~ voltage", "'time ~ ...'.*status='status'"),
        ("Surv(time=hours, event=died) ~ voltage", "'hours ~ ...'.*failed='died'"),
        ("time | cens(lost) ~ voltage", "censored='lost'"),
    ],
)
def test_the_habits_of_other_packages_are_told_our_way(capacitors, formula, ours):
    with pytest.raises(ba.DataError, match=ours):
        ba.Model(formula, capacitors)


def test_a_column_may_have_such_a_name(capacitors):
    named = capacitors.rename(columns={"time": "censored(a, b)", "voltage": "x+(1|y)"})
    assert ba.Model("censored(a, b) ~ `x+(1|y)`", named).problem.units == 25


def test_the_notebook_is_stored_without_outputs():
    assert not any(cell.get("outputs") for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"])


@pytest.mark.slow
def test_the_notebook_runs_and_long_work_shows_its_progress(tmp_path, monkeypatch):
    import nbclient
    import nbformat

    shutil.copytree(ROOT / "models", tmp_path / "models")
    (tmp_path / "docs").mkdir()
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(NOTEBOOK, 4)
    long_work = "bayesalt.base.parallel._REDRAW = 0\nmodel.mle().bootstrap(40, seed=1);"
    notebook.cells.append(nbformat.v4.new_code_cell(f"import bayesalt.base.parallel\n{long_work}"))
    messages = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            messages.append((cell.source, message["content"].get("data", {})))
            return super().process_message(message, cell, index)

    Client(notebook, timeout=600).execute(cwd=str(tmp_path / "docs"))

    def shown(source, kind="text/html"):
        return "".join(data.get(kind, "") for cell, data in messages if source in cell)

    assert "<progress" in shown("model.sample(")
    assert '<progress value="20" max="40">' in shown("bootstrap(")
    assert "extended posterior" in shown("ba.compare(")
    assert shown("prior_predictive(", "image/png")
    assert "was extended" in (tmp_path / "docs" / "extended.html").read_text(encoding="utf-8")
