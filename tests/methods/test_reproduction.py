import json
import re

import numpy as np
import paper
import pytest
from PIL import Image
from synthetic import photo

import napari_iagc as iagc
from napari_iagc import metrics

FILES = {"Hats": "kodim03", "Moto": "kodim05", "Island": "kodim16", "Tower": "kodim19"}
METHODS = {"HE": "he", "HM": "hm", "AGCWD": "agcwd", "IMADJ": "imadjust", "SECE": "sece"}
TOLERANCE = {"HM": 2.0, "SECE": 2.0}


@pytest.fixture
def printed(kodak):
    path = kodak.parent / "paper" / "tables_1_to_4.json"
    if not path.exists():
        pytest.skip("needs the printed values in IAGC_TEST_DATA/paper/tables_1_to_4.json")
    return json.loads(path.read_text())


def test_all_336_cells_of_tables_1_to_4(kodak, printed):
    cells = 0
    for key, rows in printed.items():
        branch, title = key.split()
        v = np.array(Image.open(kodak / f"{FILES[title]}.png")).max(axis=-1)
        distorted = paper.distort(v, {"bright": 0.3, "dimmed": 2}[branch])
        for name, expected in rows.items():
            method = METHODS.get(name, iagc.IAGC(mode=branch))
            image = distorted if name == "Input" else iagc.enhance(distorted, method=method)
            ours = 1000 * np.array(
                [metrics.emeg(image), metrics.gmsd(image, v), *metrics.pcqi(image, v)]
            )
            assert ours == pytest.approx(expected, abs=TOLERANCE.get(name, 0.55)), (key, name)
            cells += len(expected)
    assert cells == 336


def test_the_command_prints_ours_beside_the_printed_values(cli, kodak, printed):
    result = cli("reproduce", kodak)
    pairs = [(float(a), int(b)) for a, b in re.findall(r"([\d.]+) \( *(\d+)\)", result.output)]
    expected = [value for rows in printed.values() for row in rows.values() for value in row]
    assert sorted(b for _, b in pairs) == sorted(expected)
    assert max(abs(a - b) for a, b in pairs) <= 2.0
    assert re.findall(r"Table (\d)", result.output) == list("1234")


def test_any_other_folder_gives_averages(cli, tmp_path):
    for name in "ab":
        Image.fromarray(paper.pattern()).save(tmp_path / f"{name}.png")
    output = cli("reproduce", tmp_path).output
    assert re.findall(r"Table (\d)", output) == list("567")
    assert re.search(r"bright iagc +114\.4 +35\.4\n", output)  # the test vectors
    assert re.search(r"dimmed he +1102\.0 +997\.6 +948\.2 +1043\.8\n", output)


def test_other_bit_depths_are_refused(cli, tmp_path):
    Image.fromarray(photo().astype(np.uint16)).save(tmp_path / "deep.png")
    result = cli("reproduce", tmp_path)
    assert result.exit_code == 1
    assert "8-bit" in result.output
