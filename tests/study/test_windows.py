"""What differs on Windows, tried by emulation."""

import codecs
import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.study.shell import command_line
from tests.study.test_command import ENVIRONMENT
from tests.support import DATA, LAW

AS_ON_WINDOWS = """
import ntpath, os, sys, types, typer.core, bayesalt.cli
windows = types.SimpleNamespace(**vars(os) | {"name": "nt", "path": ntpath})
for name, module in list(sys.modules.items()):
    if name.startswith(("typer", "click")) and hasattr(module, "os"):
        module.os = windows
bayesalt.cli.main()
"""


def test_the_tilde_of_a_formula_is_no_home_folder(capacitors):
    words = ["fit", DATA / "capacitors.csv", LAW, "--sigma", "~ log(voltage)", "--method", "mle", "--json"]
    user = {"USERPROFILE": r"C:\Users\ann", "USERNAME": "ann"}
    printed = subprocess.check_output([sys.executable, "-c", AS_ON_WINDOWS, *words], env=ENVIRONMENT | user)
    expected = ba.Model(LAW, capacitors, sigma="~ log(voltage)").mle()
    assert json.loads(printed)["fits"][0]["loglik"] == pytest.approx(expected.loglik)


def split_as_on_windows(line):
    """cmd.exe acts on its operators outside double quotes; then the C runtime splits the line by Microsoft's rules."""
    assert not re.search(r"[<>&|^()]", "".join(line.split('"')[::2]))
    words, quoted, rest = [""], False, line
    while rest:
        if found := re.match(r'(\\+)"', rest):
            pairs, odd = divmod(len(found[1]), 2)
            words[-1] += "\\" * pairs + '"' * odd
            rest = rest[len(found[1]) + odd :]
        elif quoted and rest.startswith('""'):
            words[-1] += '"'
            rest = rest[2:]
        else:
            if rest[0] == '"':
                quoted = not quoted
            elif rest[0] == " " and not quoted:
                words.append("")
            else:
                words[-1] += rest[0]
            rest = rest[1:]
    return words


@given(st.lists(st.text("a1 ~<>&|^()'\"\\$`=,°", max_size=8), min_size=1, max_size=3))
def test_a_printed_command_is_read_back_by_the_machines_shell(words):
    assert shlex.split(command_line(words)) == words
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        line = command_line(words)
    assert split_as_on_windows(line) == words


def test_an_ordinary_command_suits_every_shell():
    words = ["bayesalt", "fit", "my data.csv", LAW, "--where", "maker == 'A'", "--at", "voltage=5"]
    assert split_as_on_windows(command_line(words)) == shlex.split(command_line(words)) == words


def test_exported_text_is_marked_as_utf8_and_reads_back(capacitors, tmp_path):
    fit = ba.Model("time ~ `T (°C)`", capacitors.rename(columns={"temperature": "T (°C)"})).mle()
    assert all(file.read_bytes().startswith(codecs.BOM_UTF8) for file in ba.export(fit, tmp_path))
    read = ba.read(tmp_path / "parameters.csv").set_index("parameter")
    assert read["estimate"].to_dict() == pytest.approx(fit.summary()["estimate"].to_dict())


@pytest.mark.parametrize("path", [r"C:\Users\ann\life.csv", r"data\life.csv", *(rf"data\{c}.csv" for c in "tnrbf")])
def test_a_backslash_in_a_studys_path_gets_a_hint(tmp_path, path):
    (study := tmp_path / "study.toml").write_text(f'data = "{path}"\n[model]\nformula = "time ~ 1"\n')
    with pytest.raises(ba.DataError, match=r"backslash.*forward slashes"):
        ba.run_study(study)


def test_another_fault_in_a_study_is_not_blamed_on_its_backslashes(tmp_path):
    (study := tmp_path / "study.toml").write_text('notes = "a\\tb"\n[model\n')
    with pytest.raises(ba.DataError, match="not valid TOML") as caught:
        ba.run_study(study)
    assert "backslash" not in str(caught.value)


def test_a_table_open_in_excel_leaves_all_the_old_results(tmp_path, monkeypatch):
    shutil.copy(DATA / "capacitors.csv", tmp_path)
    study, out = tmp_path / "study.toml", tmp_path / "out"
    keys = 'data = "capacitors.csv"\nchecks = {replicates = 0}\n[model]\nmethods = "mle"\n'
    study.write_text(keys + 'formula = "time ~ 1"')
    ba.run_study(study, out)
    (out / "study" / "mle" / "correlation.csv").unlink()

    def contents():
        return {file: file.read_bytes() for file in out.rglob("*") if file.is_file()}

    def replace_unless_open(source, target, replace=os.replace):
        if str(target).endswith("residuals.csv"):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    before = contents()
    monkeypatch.setattr(os, "replace", replace_unless_open)
    study.write_text(keys + 'formula = "time ~ 1"\nfamily = "lognormal"')
    with pytest.raises(ba.DataError, match=r"residuals\.csv.*Excel.*close it"):
        ba.run_study(study, out)
    assert contents() == before


PARENT = """
import time
from bayesalt.base.parallel import local_pool
with local_pool(2) as pool:
    print(pool.submit(int).result(), flush=True)
    [pool.submit(time.sleep, 90) for _ in range(2)]
    time.sleep(90)
"""


def test_workers_end_with_a_parent_whose_id_they_keep(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os\nos.getppid = lambda first=os.getppid(): first\n")
    paths = {"PYTHONPATH": os.pathsep.join([str(tmp_path), ENVIRONMENT["PYTHONPATH"]])}
    parent = subprocess.Popen(
        [sys.executable, "-c", PARENT], env=ENVIRONMENT | paths, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    assert int(parent.stdout.readline()) == 0
    parent.kill()
    assert parent.communicate(timeout=45)[0] == b""  # the pipe closes only when every worker has gone
