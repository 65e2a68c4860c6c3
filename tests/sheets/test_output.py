"""Files that are replaced keep their mode, a rerun removes its own old tables, and a bad place is refused at once."""

import os
import stat
import sys

import pytest
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt import cli
from bayesalt.base import output
from bayesalt.base.output import whole_file, write_together
from tests.support import DATA, LAW

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@posix
@pytest.mark.parametrize("wanted", [0o600, 0o640, 0o664, 0o400])
def test_a_fit_saved_again_keeps_its_mode(tmp_path, model, wanted):
    path = model.mle().save(tmp_path / "fit.nc")
    path.chmod(wanted)
    assert mode(model.mle().save(path)) == wanted


@posix
def test_the_scratch_file_is_private_and_a_new_file_is_as_any_other(tmp_path):
    (tmp_path / "usual").touch()
    (path,) = write_together({tmp_path / "table.csv": "old"})
    assert mode(path) == mode(tmp_path / "usual")
    path.chmod(0o600)
    with whole_file(path) as scratch:
        scratch.write_text("new")
        assert mode(scratch) == 0o600


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def fit_command(*flags):
    arguments = ["fit", str(DATA / "capacitors.csv"), LAW, *map(str, flags)]
    return CliRunner().invoke(cli.app, arguments, catch_exceptions=False)


def test_a_rerun_removes_our_old_tables_and_no_others(tmp_path):
    fit_command("--method", "mle", "--method", "lse", "--csv", tmp_path)
    (tmp_path / "lse" / "residuals.csv").write_text("edited")
    (tmp_path / "lse" / "mine.csv").write_text("mine")
    fit_command("--method", "mle", "--csv", tmp_path)
    assert contents(tmp_path / "lse") == {"residuals.csv": b"edited", "mine.csv": b"mine"}
    fit_command("--method", "lse", "--csv", tmp_path)
    assert not (tmp_path / "mle").exists()


SIMULATION = """
[[simulation]]
name = "{}"
formula = "time ~ 1"
family = "exponential"
parameters = {{ Intercept = 0 }}
units = [{{ count = 10 }}]
methods = ["mle"]
replicates = 2
"""


def test_a_study_keeps_the_tables_of_simulations_that_it_still_has(tmp_path):
    study, tables = tmp_path / "study.toml", tmp_path / "out" / "study"

    def run(names, **options):
        study.write_text('title = "A study"\nseed = 1\n' + "".join(map(SIMULATION.format, names)))
        ba.run_study(study, tables.parent, workers=1, **options)
        return sorted(path.name for path in tables.glob("simulation*"))

    assert run("ab") == run("ab", simulations=["a"]) == ["simulation-1.csv", "simulation-2.csv"]
    (tables / "simulation-3.progress.jsonl").touch()
    assert run("a") == ["simulation-1.csv", "simulation-3.progress.jsonl"]


def test_a_rerun_that_fails_removes_nothing(tmp_path):
    output.replace_listed(tmp_path, {tmp_path / "old.csv": "old", tmp_path / "both.csv": "old"}, {})
    (tmp_path / "folder.csv").mkdir()
    before = contents(tmp_path)
    with pytest.raises(ba.DataError, match=r"folder\.csv"):
        output.replace_listed(tmp_path, {tmp_path / "both.csv": "new", tmp_path / "folder.csv": "new"}, {})
    assert contents(tmp_path) == before


def test_outside_the_folder_only_a_file_that_the_run_names_is_removed(tmp_path):
    folder, ours, other = tmp_path / "tables", tmp_path / "study.md", tmp_path / "other.md"
    output.replace_listed(folder, {ours: "text", other: "text"}, {})
    output.replace_listed(folder, {}, {}, beside=[ours])
    assert (ours.exists(), other.exists()) == (False, True)


@pytest.mark.parametrize("flag", ["--report", "--save", "--csv", "out"])
def test_a_place_that_cannot_be_written_is_refused_before_any_fit(tmp_path, monkeypatch, flag):
    (tmp_path / "file").touch()  # not even root can write under a file
    place = tmp_path / "file" / "folder" / "result"
    monkeypatch.setattr(ba.Model, "mle", lambda *_: pytest.fail("It was fitted."))
    with pytest.raises(ba.DataError, match=r"Cannot write .*result"):
        ba.run_study(DATA.parent / "capacitors.toml", place) if flag == "out" else fit_command(flag, place)
    assert os.listdir(tmp_path) == ["file"]
