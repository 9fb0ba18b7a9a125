import os
from pathlib import Path

import pytest

from napari_iagc._io import formats


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def samples():
    folder = Path(os.environ.get("IAGC_TEST_DATA", "."), "files")
    if not (os.environ.get("IAGC_TEST_DATA") and folder.is_dir()):
        pytest.skip("needs instruments' files: set IAGC_TEST_DATA to a folder that holds files/")
    return folder.resolve()


@pytest.fixture
def read():
    """Return a file's pictures. `read.notes` then has what the user is told."""

    def read(path):
        notes = []
        pictures = formats.read(Path(path), notes.append)
        read.notes = "\n".join(notes)
        return pictures

    return read


@pytest.fixture
def enhance(cli):
    """Run the command, which must succeed, and return what it printed."""

    def enhance(source, output, *flags):
        result = cli("enhance", source, "-o", output, "--overwrite", *flags)
        assert result.exit_code == 0, result.output
        return result.output

    return enhance
