"""A job given to a second process has the result that it would have in the first, whatever befalls that process."""

import os
import time

import pytest

import bayesalt as ba
from bayesalt import aside as module
from bayesalt.aside import Aside
from bayesalt.study.run import Run
from tests.support import ROOT


@pytest.fixture
def aside(monkeypatch):
    monkeypatch.setattr(module, "cores", lambda: 2)
    with Aside() as own:
        yield own


def test_one_job_is_done_in_the_other_process_and_any_more_in_this_one(aside):
    aside.start("os")
    assert aside.begin(os.getpid)() != os.getpid()
    assert aside.begin(os.getpid)() == os.getpid()


def test_the_other_process_is_gone_at_the_end_even_in_the_middle_of_its_job(aside):
    with aside:
        aside.start("os")
        other = aside._waiting
        aside.begin(time.sleep, 600)
    assert other.returncode is not None


def test_what_a_job_prints_does_not_spoil_its_result(aside, capfd):
    aside.start("os")
    assert aside.begin(print, "text")() is None
    assert capfd.readouterr().out == ""  # as it would not be, had the job been done again here


def test_a_job_that_cannot_be_sent_is_done_here(aside):
    aside.start("os")
    assert aside.begin(lambda: os.getpid())() == os.getpid()


def test_a_job_is_done_here_if_the_other_process_has_died(aside):
    aside.start("no_such_module")
    assert aside.begin(os.getpid)() == os.getpid()


def test_a_jobs_error_is_raised_here_and_told_once(aside, capfd):
    aside.start("os")
    with pytest.raises(ValueError, match="ten"):
        aside.begin(int, "ten")()
    assert capfd.readouterr().err == ""


@pytest.mark.slow
def test_a_report_is_the_same_with_a_second_process(aside, tmp_path, monkeypatch):
    study, alone, shared = ROOT / "models" / "capacitors.toml", tmp_path / "alone", tmp_path / "shared"
    files = ba.run_study(study, alone, replicates=20).files
    monkeypatch.setattr("bayesalt.reporting.export.csv_folders", None)  # so only the other process can write them
    Run(study, shared, None, None, 20, aside).finish()
    assert [file for file in files if file.read_bytes() != (shared / file.relative_to(alone)).read_bytes()] == []
