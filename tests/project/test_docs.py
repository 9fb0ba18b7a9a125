import doctest
import importlib
import inspect
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from napari.components import ViewerModel
from synthetic import stack

import napari_iagc as iagc

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    page.name: re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S) for page in PAGES
}


@pytest.mark.parametrize("page", [page for page, blocks in EXAMPLES.items() if blocks])
def test_a_page_s_python_runs(page, tmp_path, monkeypatch, notices):
    """Blocks run in order, as in napari's console with an image selected. They assert too."""
    monkeypatch.chdir(tmp_path)
    viewer = ViewerModel()
    viewer.add_image(stack(), name="cells")
    namespace = {"viewer": viewer, "__package__": "napari_iagc._methods"}  # as a method's file has
    for block in EXAMPLES[page]:
        exec(block, namespace)
    assert [message for severity, message in notices if severity == "error"] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_api_page_is_current_and_names_all_that_is_public():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    made = runpy.run_path(str(ROOT / "scripts" / "api.py"))["page"]()
    assert text == made, "A docstring or a signature has changed: run python scripts/api.py"
    assert [name for name in iagc.__all__ if f"`{name}" not in text] == []
    for option in inspect.signature(iagc.enhance).parameters:
        assert f"- `{option}` (" in text


def test_docstring_examples():
    things = [getattr(iagc, name) for name in iagc.__all__] + [
        getattr(iagc.metrics, name) for name in iagc.metrics.__all__
    ]
    modules = {
        thing.__module__ for thing in things if inspect.isfunction(thing) or inspect.isclass(thing)
    }
    results = [
        doctest.testmod(importlib.import_module(name), extraglobs={"np": np}) for name in modules
    ]
    assert sum(result.attempted for result in results) > 15
    assert sum(result.failed for result in results) == 0
