"""What is pinned here has been promised. Add to it; never change or remove."""

import inspect
import pkgutil
from dataclasses import asdict, fields
from pathlib import Path

import npe2
import pytest

import napari_iagc as iagc
from napari_iagc._cli import main
from napari_iagc._engine import Options
from napari_iagc._methods import METHODS


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_names():
    assert set(iagc.__all__) == {
        *("enhance", "fit", "Curves", "enhance_layer", "enhance_selected", "compare", "metrics"),
        *("IAGC", "Balanced", "AGCWD", "HE", "HM", "Imadjust", "SECE", "__version__"),
        *("CLAHE", "Fluorescence", "Brightfield", "LowLight", "Adaptive"),
        *("describe", "export_figure"),
    }
    assert public(iagc.metrics) == {"emeg", "gmsd", "pcqi", "PCQI"}
    assert public(iagc.Curves) == {
        "axes",
        "ranges",
        "classes",
        "tables",
        "apply",
        "save",
        "load",
        "summary",
    }
    assert iagc.metrics.PCQI._fields == ("contrast", "structure", "intensity", "overall")
    modules = [module.name for module in pkgutil.iter_modules(iagc.__path__)]
    assert [name for name in modules if not name.startswith("_")] == ["metrics"]


@pytest.mark.parametrize("name", sorted(METHODS.keys() - {"none"}))
def test_each_method_that_an_error_or_a_record_can_name_is_public_and_documented(name):
    parameters = METHODS[name].parameters
    assert getattr(iagc, parameters.__name__) is parameters
    assert all(field.name in parameters.__doc__ for field in fields(parameters))
    manual = Path(__file__).parents[2] / "docs" / "api.md"
    assert f"`{parameters.__name__}(" in manual.read_text("utf-8")


@pytest.mark.parametrize(
    ("function", "parameters"),
    [
        (iagc.compare, "image reference methods intensity_range"),
        (iagc.Curves.apply, "self image axes"),
        (iagc.Curves.save, "self path"),
        (iagc.Curves.load, "path"),
        (iagc.metrics.emeg, "image intensity_range"),
        (iagc.metrics.gmsd, "image reference intensity_range"),
        (iagc.metrics.pcqi, "image reference intensity_range"),
    ],
)
def test_signatures(function, parameters):
    assert list(inspect.signature(function).parameters) == parameters.split()


@pytest.mark.parametrize(
    ("function", "own"),
    [
        (iagc.enhance, ["image"]),
        (iagc.fit, ["image"]),
        (iagc.enhance_layer, ["layer", "like"]),
        (iagc.enhance_selected, ["viewer", "like"]),
    ],
)
def test_each_option_is_named_with_its_type_and_default(function, own):
    parameters = list(inspect.signature(function).parameters.values())
    options = parameters[len(own) :]
    assert [parameter.name for parameter in parameters[: len(own)]] == own
    assert all(option.annotation is not option.empty for option in options)
    defaults = {option.name: option.default for option in options}
    assert defaults.keys() == Options().to_json().keys()
    assert Options.parse(defaults).to_json() == Options().to_json()


def test_defaults():
    paper = {
        "mode": "auto",
        "target": 112,
        "tolerance": 0.3,
        "tau": 0.5,
        "alpha_dimmed": 0.75,
        "alpha_bright": 0.25,
    }
    assert Options().to_json() == {
        "method": {"name": "iagc", **paper},
        "axes": None,
        "scope": "frame",
        "intensity_range": "auto",
        "mask": None,
        "nodata": None,
        "dtype": None,
        "smooth": 0,
        "denoise": False,
        "correct_fading": False,
        "correct_flicker": False,
        "correct_shading": False,
        "shading_size": None,
        "strength": 1,
        "keep_detail": 0,
        "auto": False,
    }
    assert [
        asdict(method())
        for method in (iagc.Balanced, iagc.AGCWD, iagc.HE, iagc.HM, iagc.Imadjust, iagc.SECE)
    ] == [
        {"strength": 1},
        {"alpha": 0.75},
        {},
        {"threshold": 2, "uniform_limit": 500, "stretch": 6},
        {"saturated": 0.01},
        {},
    ]


FLAGS = {
    "enhance": "output format method axes scope intensity-range mask nodata dtype smooth "
    "correct-fading mode target tolerance tau alpha-dimmed alpha-bright strength alpha threshold "
    "uniform-limit stretch saturated curves shared save-curves report overwrite skip-existing "
    "workers scheduler decode-limit correct-flicker correct-shading shading-size auto "
    "confluence lift detail noise-limit depth midtones tile clip "
    "sequence dark-frame denoise denoise-amount keep-detail dimmest background glass exposure",
    "compare": "reference method frame sheet overwrite intensity-range",
    "reproduce": "averages",
    "demo": "screenshot",
}


def test_flags():
    found = {
        name: {
            flag[2:] for parameter in command.params for flag in parameter.opts if flag[:2] == "--"
        }
        for name, command in main.commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


def test_command_ids():
    manifest = npe2.PluginManifest.from_distribution("napari-iagc")
    assert {
        command.id.removeprefix("napari-iagc.") for command in manifest.contributions.commands
    } == {
        *("enhance_frames", "enhance_stacks", "enhance_widget", "compare_widget"),
        *("dim_photograph", "bright_histology", "bleaching_time_lapse"),
        *("write_ome_tiff", "write_ome_zarr", "get_reader"),
        *("enhance_automatically", "enhance_clahe", "unevenly_lit_cells"),
        *("remove_noise", "dim_noisy_cells"),
        *("correct_bleaching", "correct_flicker", "correct_illumination"),
        *("open_with_calibration", "open_zarr_with_calibration", "export_figure", "process_folder"),
    }
