"""An error names its setting in the words of the front end that shows it."""

import ast
import pickle
from pathlib import Path

import pytest
from synthetic import stack

import napari_iagc as iagc
from napari_iagc._io.series import FileError
from napari_iagc._layers.wording import in_widget_words
from napari_iagc._messages import cause, spelled
from napari_iagc._spelling import flag


def enhance(**options):
    return lambda: iagc.enhance(stack(), **options)


def refuse_a_format():
    raise FileError("No room.", format="png")


@pytest.mark.parametrize(
    ("call", "kind", "words", "rest"),
    [
        (
            enhance(intensity_range=(9, 3)),
            ValueError,
            ("intensity_range", "--intensity-range", "“Intensity range”"),
            "{} must have black below white; got (9, 3).",
        ),
        (enhance(axes="TYXS"), ValueError, ("axes", "--axes", "“Axes”"), "{} 'TYXS' names 4"),
        (enhance(axes="smooth"), ValueError, ("axes", "--axes", "“Axes”"), "{} 'smooth' has the"),
        (enhance(smooth=-1), ValueError, ("smooth", "--smooth", "“Smoothing”"), "{} must be from"),
        (enhance(nodata="x"), TypeError, ("nodata", "--nodata", "“Ignore value”"), "{} must be a"),
        (
            lambda: iagc.IAGC(mode="x"),
            ValueError,
            ("IAGC's mode", "--mode", "“Treat as”"),
            "{} must be one of",
        ),
        (
            lambda: iagc.fit(stack()).apply(stack(3)),
            ValueError,
            ("scope='stack'", "--scope stack", "“One curve per: Whole stack”"),
            "fit with {} and without",
        ),
        (
            refuse_a_format,
            FileError,
            ("format='png'", "--format png", "“Save as: png”"),
            "No room. Use {}.",
        ),
    ],
)
def test_each_front_end_has_its_own_words_even_from_another_process(call, kind, words, rest):
    with pytest.raises(kind) as caught:
        call()
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert type(error) is kind
        assert repr(error).isascii()
        texts = str(error), spelled(cause(error), flag), in_widget_words(error)
        for text, name in zip(texts, words, strict=True):
            assert rest.format(name) in text


def test_users_text_is_not_reworded():
    text = "mask: “intensity_range. mask” is empty"
    assert in_widget_words(ValueError(text)) == text


def test_no_mark_is_raised_for_python_to_show():
    """A batch's errors are shown only by a front end, and a `FileError` makes its own `Message`."""
    marked = []
    for file in Path(iagc.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Raise) and "setting(" in (line := ast.unparse(node)):
                marked.append(line)
    assert marked
    allowed = "BatchError(", "RequestError(", "FileError(", "Message(", "bad_value(", "_unsuited("
    assert [line for line in marked if not any(name in line for name in allowed)] == []
