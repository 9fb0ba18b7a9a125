"""A set of outputs has one setting, and its report every row."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import folder_of, in_a_process, listing, rows
from synthetic import stack

from napari_iagc._batch.events import BatchError, Outcome
from napari_iagc._batch.plan import Request, plan
from napari_iagc._batch.run import Batch

COMMAND = ("enhance", "in", "-o", "out", "--report", "r.csv")


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    folder_of(stack(4))


def reported():
    return [(Path(row["input"]).stem, row["status"]) for row in rows("r.csv")]


ALL_DONE = [(f"t{i}", "done") for i in range(4)]


@pytest.mark.parametrize(
    ("first", "second", "named"),
    [
        ("", "--method he", "--method iagc, where this run has he"),
        ("--tau 0.6", "", "--tau 0.6, where this run has 0.5"),
        ("--dtype uint8", "", "--dtype uint8"),
        ("--mask mask.tif", "", "another --mask"),
        ("--scope stack", "--shared", "a curve of its own"),
        ("--shared", "--scope stack", "curves from other files"),
        ("--sequence", "", "curves from other files"),
    ],
)
def test_resuming_with_other_settings_is_refused_and_changes_nothing(cli, first, second, named):
    tifffile.imwrite("mask.tif", np.tri(40, 52, dtype=np.uint8))
    cli(*COMMAND, *first.split())
    Path("out/t1.tif").unlink()
    before = listing()
    result = cli(*COMMAND, *second.split(), "--skip-existing")
    assert (result.exit_code, listing()) == (2, before)
    assert named in result.output
    assert cli(*COMMAND, *first.split(), "--skip-existing").exit_code == 0
    assert reported() == [ALL_DONE[0], *ALL_DONE[2:], ALL_DONE[1]]


@pytest.mark.parametrize("format_name", ["ome-tiff", "ome-zarr", "png", "jpeg"])
def test_every_format_is_checked(cli, format_name):
    command = ("enhance", "in/t0.tif", "-o", "out", "--dtype", "uint8", "--format", format_name)
    cli(*command)
    result = cli(*command, "--skip-existing")
    assert (result.exit_code, "no full record" in result.output) == (0, False)
    assert cli(*command, "--skip-existing", "--mode", "bright").exit_code == 2


def test_a_flat_field_found_from_other_files_is_refused_though_the_curve_is_the_same(cli):
    y, x = np.ogrid[-1:1:96j, -1:1:96j]
    rng = np.random.default_rng(0)
    Path("tiles").mkdir()

    def add_tiles(numbers, falloff):
        for i in numbers:
            specimen = np.kron(rng.uniform(100, 160, (24, 24)), np.ones((4, 4)))
            tile = specimen * (1 - falloff * (x * x + y * y))
            tifffile.imwrite(f"tiles/{i}.tif", tile.astype(np.uint8))

    resume = ("enhance", "tiles", "-o", "out", "--skip-existing")
    fit = ("--shared", "--correct-shading", "stack", "--method", "none")
    add_tiles(range(12), 0.1)
    assert cli(*resume, *fit, "--save-curves", "c.json").exit_code == 0
    assert cli(*resume, *fit).exit_code == 0
    add_tiles(range(12, 36), 0.3)
    result = cli(*resume, *fit)
    assert result.exit_code == 2
    assert "another curve or flat field" in result.output
    assert cli(*resume, "--curves", "c.json").exit_code == 0


def test_one_stale_output_among_new_ones_is_found(cli):
    cli(*COMMAND)
    cli("enhance", "in/t[0-2].tif", "-o", "out", "--method", "he", "--overwrite")
    result = cli(*COMMAND, "--method", "he", "--skip-existing")
    assert result.exit_code == 2
    assert "1 of 4" in result.output
    assert "t3.tif was made with" in result.output


@pytest.mark.parametrize("method", ["iagc", "clahe"])
def test_shared_curves_are_known_by_what_they_do_and_not_by_a_name(cli, method):
    fixed = ("--shared", "--method", method, "--intensity-range", "400,4095")
    cli(*COMMAND, *fixed, "--save-curves", "c.json")
    tifffile.imwrite("in/new.tif", stack(1)[0] + 300)
    assert "another curve" in cli(*COMMAND, *fixed, "--skip-existing").output
    Path("c.json").rename("first.json")
    cli("enhance", "in", "-o", "other", *fixed, "--save-curves", "c.json")
    assert cli(*COMMAND, "--curves", "c.json", "--skip-existing").exit_code == 2
    assert cli(*COMMAND, "--curves", "first.json", "--skip-existing").exit_code == 0


def test_an_output_of_another_input_or_without_a_record_is_told_of(cli):
    cli("enhance", "in/t0.tif", "-o", "a.tif")
    assert "another input" in cli("enhance", "in/t1.tif", "-o", "a.tif", "--skip-existing").output
    tifffile.imwrite("a.tif", stack(1))
    result = cli("enhance", "in/t1.tif", "-o", "a.tif", "--skip-existing")
    assert (result.exit_code, "no full record" in result.output) == (0, True)


def test_a_resume_over_other_files_keeps_every_row(cli):
    Path("in/bad.tif").write_text("no image")
    cli(*COMMAND)
    before = rows("r.csv")
    folder_of(stack(1), "later/u{}.tif")
    cli("enhance", "later", *COMMAND[2:], "--skip-existing")
    assert rows("r.csv")[:5] == before
    assert reported()[5:] == [("u0", "done")]
    tifffile.imwrite("in/bad.tif", stack(1))
    cli(*COMMAND, "--skip-existing")
    assert reported() == [*ALL_DONE, ("u0", "done"), ("bad", "done")]


def test_the_report_survives_a_kill_and_a_torn_row(cli):
    die = (
        "import os, napari_iagc._io.formats as f\n"
        "write = f.write\n"
        "f.write = lambda p, path, *a: os._exit(9) if path.stem == 't2' else write(p, path, *a)"
    )
    assert in_a_process(die, *COMMAND, "--workers", "1").returncode == 9
    assert reported() == ALL_DONE[:2]
    with Path("r.csv").open("a") as file:
        file.write('in/t2.tif,out/t2.tif,done,"ia')
    assert cli(*COMMAND, "--skip-existing").exit_code == 0
    assert reported() == ALL_DONE


def batch_of(**asked):
    request = Request(["in"], "out", report=Path("r.csv"), workers=1, **asked)
    return Batch(request, plan(request, pytest.fail))


def test_overwriting_drops_earlier_rows_only_once_it_is_complete(cli):
    cli(*COMMAND, "--method", "he")
    Path("in/t3.tif").unlink()
    batch = batch_of(overwrite=True)
    for event in batch.run():
        if isinstance(event, Outcome):
            batch.cancel()
    assert [row["method"] for row in rows("r.csv")] == ["he", "he", "he", "iagc"]
    cli(*COMMAND, "--overwrite")
    assert reported() == ALL_DONE[:3]


@pytest.fixture
def open_in_excel(monkeypatch):
    """Windows lets no one write or replace a file that Excel has open."""
    replace, open_path = os.replace, Path.open

    def refuse(path):
        if Path(path).name == "r.csv":
            raise PermissionError(13, "Permission denied", str(path))

    def guarded_open(path, mode="r", *arguments, **how):
        if mode not in ("r", "rb"):
            refuse(path)
        return open_path(path, mode, *arguments, **how)

    def start():
        monkeypatch.setattr("napari_iagc._atomic._PAUSES", ())
        monkeypatch.setattr(os, "replace", lambda a, b: refuse(b) or replace(a, b))
        monkeypatch.setattr(Path, "open", guarded_open)

    return start


def test_a_report_that_is_open_in_excel_is_noticed_before_the_batch(cli, open_in_excel):
    cli(*COMMAND)
    before = listing()
    open_in_excel()
    result = cli(*COMMAND, "--overwrite", "--method", "he")
    assert (result.exit_code, listing()) == (2, before)
    assert "open in Excel" in result.output


def test_a_report_that_is_opened_during_the_batch_is_saved_beside_itself(open_in_excel):
    events = batch_of().run()
    next(event for event in events if isinstance(event, Outcome))
    open_in_excel()
    with pytest.raises(BatchError, match=r"saved as r-2\.csv"):
        list(events)
    assert [row["status"] for row in rows("r-2.csv")] == ["done"] * 4


def test_a_table_that_is_no_report_is_left_alone(cli):
    with Path("r.csv").open("w", newline="") as file:
        csv.writer(file).writerow(["my", "results"])
    before = listing()
    assert (cli(*COMMAND, "--skip-existing").exit_code, listing()) == (2, before)


@pytest.mark.parametrize("separator", ",;\t")
def test_a_report_with_fewer_columns_or_another_separator_is_resumed(cli, separator):
    cli(*COMMAND)
    before = rows("r.csv")
    with Path("r.csv").open("w", newline="") as file:
        columns = [name for name in before[0] if name != "enhanced"]
        table = csv.DictWriter(file, columns, extrasaction="ignore", delimiter=separator)
        table.writeheader()
        table.writerows(before)
    assert cli(*COMMAND, "--skip-existing").exit_code == 0
    assert rows("r.csv") == [row | {"enhanced": ""} for row in before]


RELEASED = Path(__file__).parents[1] / "formats" / "0218d5b"
RECORDS = json.loads((RELEASED / "provenance.json").read_text())
# These name the curves beside them, in outputs of that release.
FIT_IDS = {"clahe": "d081b2ad", "fading": "33e0d155", "flat-field": "89b9d1c9"}


def begun_with(record, pixels=None):
    """Make `in/t0.tif` look done by the release that wrote `record`."""
    if pixels is not None:
        tifffile.imwrite("in/t0.tif", pixels, metadata={"axes": record["options"]["axes"]})
    Path("out").mkdir()
    metadata = {"napari_iagc": record | {"source": "t0.tif"}}
    tifffile.imwrite("out/t0.tif", stack(1), metadata=metadata)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("auto-movie", "--auto"),
        ("fading", "--correct-fading --scope stack"),
        ("emitted", "--correct-shading"),
    ],
)
def test_a_batch_of_an_earlier_release_resumes_whatever_options_came_since(cli, name, flags):
    options = RECORDS[name]["options"]
    begun_with(RECORDS[name])
    flags += f" --dtype {options['dtype']}" * bool(options["dtype"])
    flags += f" --method {options['method']['name']}" if "method" in options else ""
    result = cli(*COMMAND, *flags.split(), "--skip-existing")
    assert (result.exit_code, "1 skipped, 3 done" in result.output) == (0, True), result.output


@pytest.mark.parametrize("name", FIT_IDS)
def test_a_batch_of_an_earlier_release_resumes_with_its_saved_curves(cli, name):
    record = RECORDS[name] | {"curves": f"{name}.json", "fit_id": FIT_IDS[name]}
    with np.load(RELEASED / "sources.npz") as sources:
        begun_with(record, sources[record["source"]])
    curves = ("--curves", RELEASED / f"{name}.json")
    result = cli("enhance", "in/t0.tif", "-o", "out", *curves, "--skip-existing")
    assert (result.exit_code, "skipped" in result.output) == (0, True), result.output


def test_outputs_of_another_release_are_named_and_so_is_a_fit_that_it_made_otherwise(cli):
    options = {"method": {"name": "iagc"}, "axes": "YX", "scope": "stack"}
    record = {"format_version": 1, "options": options, "intensity_range": [[0, 1149]]}
    begun_with(record | {"curves": "shared by 4 input(s)"})
    result = cli(*COMMAND, "--shared", "--skip-existing")
    assert result.exit_code == 2
    assert "made by an earlier release" in result.output
    assert "That release can fit the same inputs differently" in result.output
    tifffile.imwrite(
        "out/t0.tif", stack(1), metadata={"napari_iagc": record | {"source": "t0.tif"}}
    )
    result = cli(*COMMAND, "--scope", "stack", "--skip-existing")
    assert (result.exit_code, "made by an earlier release" in result.output) == (0, True)


@pytest.mark.parametrize("differs", [False, True])
def test_a_shared_auto_batch_resumes_only_if_auto_chooses_as_it_did(cli, differs):
    cli("enhance", "in", "-o", "first", "--shared", "--auto")
    record = json.loads(tifffile.tiffcomment("first/t0.tif"))["napari_iagc"] | {"format_version": 1}
    options = record["options"]
    for name in ("correct_fading", "correct_flicker"):  # which 0218d5b left to auto
        options.pop(name, None)
    if differs:
        chosen = options["auto"][0]["options"]
        chosen["correct_shading"] = False if chosen["correct_shading"] else "frame"
    begun_with(record)
    result = cli(*COMMAND, "--shared", "--auto", "--skip-existing")
    assert (result.exit_code, "earlier release" in result.output) == (2 if differs else 0, True)
