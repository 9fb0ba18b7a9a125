"""A newcomer can tell any two modules or classes apart by name, and no folder is crowded."""

import ast
from collections import Counter
from pathlib import Path

import napari_iagc

FILES = [p for p in Path(napari_iagc.__file__).parent.rglob("*.py") if p.name != "__init__.py"]


def repeated(names, most=1):
    return [name for name, count in Counter(names).items() if count > most]


def test_no_two_modules_share_a_name():
    assert repeated(path.stem for path in FILES) == []


def test_no_two_classes_share_a_name():
    nodes = (node for path in FILES for node in ast.parse(path.read_text("utf-8")).body)
    assert repeated(node.name for node in nodes if isinstance(node, ast.ClassDef)) == []


def test_folders_are_small():
    assert repeated((path.parent.name for path in FILES), most=16) == []
