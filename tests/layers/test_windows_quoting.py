import json
import shutil
import subprocess
import sys

import pytest

from napari_iagc._layers.panel.snippets import windows_line

FOR_BOTH = [r"D:\R&D\a.tif", "cells(1).tif", r"\\server\data$\a b.tif", "--range=0.1%,99.8%", "a;b"]
FOR_POWERSHELL = {
    r"D:\$old\it's.tif": r"'D:\$old\it''s.tif'",
    "%temp%.tif": "'%temp%.tif'",
    "a`b.tif": "'a`b.tif'",
    "“a”.tif": "'“a”.tif'",
}


@pytest.mark.parametrize("word", FOR_BOTH)
def test_what_either_shell_would_act_on_is_quoted(word):
    assert windows_line(["napari-iagc", word, "-o", "out/"]) == f'napari-iagc "{word}" -o out/'


@pytest.mark.parametrize(("word", "quoted"), FOR_POWERSHELL.items())
def test_what_no_quoting_suits_both_for_names_its_shell(word, quoted):
    assert windows_line(["napari-iagc", word]) == f"napari-iagc {quoted}  # for PowerShell"


def test_a_folder_s_last_backslash_does_not_swallow_the_quote():
    assert windows_line(["D:\\R D\\a.zarr\\"]) == '"D:\\R D\\a.zarr/"'


@pytest.mark.parametrize("words", [FOR_BOTH, [*FOR_BOTH, *FOR_POWERSHELL]])
def test_powershell_passes_the_words_on(words, tmp_path):
    if not (shell := shutil.which("pwsh")):
        pytest.skip("needs PowerShell (pwsh)")
    (echo := tmp_path / "echo.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = "& " + windows_line([sys.executable, str(echo), *words])
    done = subprocess.run([shell, "-NoProfile", "-Command", line], capture_output=True, check=True)
    assert json.loads(done.stdout) == words
