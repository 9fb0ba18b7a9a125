import av
import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from synthetic import Store, photo

import napari_iagc as iagc
from napari_iagc._io.figures import composite as composites
from napari_iagc._io.figures import page
from napari_iagc._io.figures.figure import Figure
from napari_iagc._layers.export.grouping import separate_images
from napari_iagc._layers.export.paths import file_stem, free_paths

PLAIN = {"panel": False, "zoom": 1, "scale_bar": False}
GREY = photo((40, 60))
STACK = np.stack([np.roll(GREY, 5 * t, 1) for t in range(6)])


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.fixture
def exported(viewer, tmp_path):
    def export(**choices):
        iagc.export_figure(viewer.layers, tmp_path / "a.png", viewer=viewer, **PLAIN | choices)
        with Image.open(tmp_path / "a.png") as picture:
            assert picture.mode == "RGB"
            return np.array(picture)

    return export


def frames_of(path):
    with av.open(str(path)) as movie:
        frames = list(movie.decode())
    assert {frame.colorspace for frame in frames} == {1}  # BT.709
    # By the standard's formulas, since older releases of PyAV decode everything as BT.601.
    planes = np.array([frame.to_ndarray(format="yuv444p") for frame in frames], float)
    y, cb, cr = (planes[:, 0] - 16) / 219, (planes[:, 1] - 128) / 224, (planes[:, 2] - 128) / 224
    red, blue = y + 1.5748 * cr, y + 1.8556 * cb
    green = (y - 0.2126 * red - 0.0722 * blue) / 0.7152
    return (255 * np.stack([red, green, blue], axis=-1)).round().clip(0, 255)


@pytest.mark.parametrize("dtype", ["uint16", ">u2", "int32", "float32", "float64"])
def test_the_contrast_limits_become_black_and_white(viewer, exported, dtype):
    viewer.add_image((GREY.astype(int) * 4 + 400).astype(dtype), contrast_limits=(400, 1420))
    assert_array_equal(exported(), np.dstack([GREY] * 3))


def test_channels_add_up_in_their_colours(viewer, exported):
    viewer.add_image(STACK[:2], channel_axis=0, colormap=["magenta", "green"], gamma=[1, 2])
    green = 255 * (STACK[1] / 255) ** 2
    assert_allclose(exported(), np.dstack([STACK[0], green, STACK[0]]), atol=0.6)


def test_each_frame_has_its_own_limits_under_auto_contrast(viewer, exported):
    viewer.add_image(np.stack([GREY, GREY // 8])).auto_contrast = True
    viewer.dims.set_current_step(0, 1)
    picture = exported()
    assert (picture.min(), picture.max()) == (0, 255)


def test_a_side_view_has_square_pixels(viewer, exported):
    viewer.add_image(STACK, scale=(1.5, 0.5, 0.5))
    viewer.dims.order = 1, 0, 2
    viewer.dims.set_current_step(1, 7)
    assert_array_equal(exported()[..., 0], STACK[:, 7].repeat(3, 0))


def test_thick_slices_and_volumes_are_projected(viewer, exported):
    viewer.add_image(STACK, projection_mode="mean")
    viewer.dims.set_current_step(0, 2)
    viewer.dims.margin_left = viewer.dims.margin_right = 1, 0, 0
    assert_allclose(exported()[..., 0], STACK[1:4].mean(0), atol=0.6)
    viewer.dims.ndisplay = 3
    assert_array_equal(exported()[..., 0], STACK.max(0))


def test_layers_in_other_units_line_up(viewer, exported):
    viewer.add_image(GREY, scale=(0.5, 0.5), units=("um", "um"), colormap="red")
    green = {"colormap": "green", "blending": "additive"}
    viewer.add_image(GREY, scale=(500, 500), units=("nm", "nm"), **green)
    assert_array_equal(exported(), np.dstack([GREY, GREY, 0 * GREY]))


def test_a_pyramid_gives_its_finest_pixels_and_shrinks_without_reading_them(viewer, exported):
    finest = Store(GREY, (40, 60))
    viewer.add_image([finest, GREY[::2, ::2]], multiscale=True, contrast_limits=(0, 255))
    finest.reads.clear()
    assert_array_equal(exported(zoom=0.5)[..., 0], GREY[::2, ::2])
    assert not finest.reads
    assert_array_equal(exported()[..., 0], GREY)


@pytest.mark.parametrize("shrink", [1, 2, 4, 5])
def test_tiles_leave_no_seams_and_shrinking_averages(viewer, exported, monkeypatch, shrink):
    monkeypatch.setattr(composites, "TILE_SIDE", 16)
    monkeypatch.setattr(page, "TILE_SIDE", 16)
    viewer.add_image(da.from_array(GREY, 13), scale=(0.3, 0.3), contrast_limits=(0, 255))
    blocks = GREY.reshape(40 // shrink, shrink, 60 // shrink, shrink)
    assert_allclose(exported(zoom=1 / shrink)[..., 0], blocks.mean((1, 3)), atol=0.6)


def test_the_scale_bar_is_as_long_as_it_says(viewer, exported):
    viewer.add_image(np.zeros((300, 400), "u1"), scale=(130, 130), units=("nm", "nm"))
    picture = exported(scale_bar=True)[..., 0]
    lowest_row = np.flatnonzero(picture.any(1))[-1]
    assert (picture[lowest_row] == 255).sum() == round(10 / 0.13)


def test_a_tiff_is_rgb_with_imagej_s_pixel_size(viewer, tmp_path):
    colour = photo((45, 30, 3))
    layer = viewer.add_image(colour, rgb=True, scale=(0.25, 0.25), units=("um", "um"))
    iagc.export_figure(layer, tmp_path / "a.tif", **PLAIN)
    with Image.open(tmp_path / "a.tif") as picture:
        assert_array_equal(picture, colour)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert (file.pages[0].resolution, file.imagej_metadata["unit"]) == ((4, 4), "micron")


def test_a_movie_is_h264_that_players_take_with_every_frame_in_its_colour(viewer, tmp_path):
    levels = np.arange(30, 240, 30)
    movie = np.broadcast_to(levels[:, None, None], (7, 65, 81)).astype("u1")
    viewer.add_image(np.zeros((20, 4, 4)))  # a longer stack that is not exported
    layer = viewer.add_image(movie, colormap="green", scale=(2.5, 1, 1))
    iagc.export_figure(layer, path := tmp_path / "é 50%d.mp4", rate=12.5, viewer=viewer, **PLAIN)
    with av.open(str(path)) as file:
        video = file.streams.video[0]
        assert (video.codec_context.name, video.pix_fmt) == ("h264", "yuv420p")
        assert (video.height, video.width, video.average_rate) == (66, 82, 12.5)
    assert path.read_bytes().index(b"moov") < path.read_bytes().index(b"mdat")
    assert_allclose(frames_of(path).mean((1, 2)), np.outer(levels, [0, 1, 0]), atol=3)


def test_stopping_leaves_the_earlier_file(viewer, tmp_path, monkeypatch):
    def stop(figure, frames=Figure.frames):
        yield next(frames(figure))
        raise KeyboardInterrupt

    monkeypatch.setattr(Figure, "frames", stop)
    (path := tmp_path / "a.mp4").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        iagc.export_figure(viewer.add_image(STACK), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")


def test_channels_and_tiles_stay_together_and_samples_do_not(viewer):
    control, treated = (viewer.add_image(STACK[:2], channel_axis=0) for _ in range(2))
    tile = viewer.add_image(GREY, translate=(0, 55))
    assert separate_images(viewer, [*control, *treated, tile]) == [control, [*treated, tile]]


@pytest.mark.parametrize(
    ("names", "stem"),
    [
        (["a: DAPI (iagc)"], "a DAPI (iagc)"),
        (["a: DAPI (iagc)", "a: GFP (iagc)"], "a"),
        (["a: DAPI", "a: GFP", "b: DAPI"], "a and b"),
        (["../x", "y"], "x merged"),
        (["nul"], "_nul"),
        (["?"], "figure"),
    ],
)
def test_layer_names_become_file_names(names, stem):
    assert file_stem(names) == stem


def test_several_files_replace_nothing(tmp_path):
    (tmp_path / "A.png").touch()
    assert [p.name for p in free_paths(tmp_path, "aab", ".png")] == ["a 2.png", "a 3.png", "b.png"]


def test_a_layer_with_no_frame_on_screen_is_refused_and_not_black(viewer, tmp_path):
    short = viewer.add_image(STACK[:2], name="short")
    viewer.add_image(STACK)
    viewer.dims.set_current_step(0, 5)
    with pytest.raises(ValueError, match="“short” has no frame"):
        iagc.export_figure(short, tmp_path / "a.png", viewer=viewer)
