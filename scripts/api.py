"""Write docs/api.md from the signatures and docstrings of the public names."""

import inspect
import re
from pathlib import Path

import napari_iagc as iagc

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
_INTRODUCTION = """# The API

These names of `napari_iagc`, and `__version__`, are all that is public.
[Scripting](scripting.md) has examples. `scripts/api.py` makes this page from the docstrings.
"""
_OPTIONS = list(inspect.signature(iagc.enhance).parameters)[1:]
_SECTION = re.compile(r"\n+(\w+)\n-{3,}\n")
_ENTRY = re.compile(r"^(\S.*)\n((?: +.*\n?)+)", re.M)  # a line, and its indented description


def _prose(text):
    return " ".join(text.replace("``", "`").split())


def _call(name, thing):
    """Return a signature without its types, which the parameters' descriptions give."""
    if isinstance(thing, property) or thing is iagc.Curves:
        return name
    signature = inspect.signature(thing)
    own = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    own = [each for each in own if each.name != "self"]
    if thing is not iagc.enhance and set(_OPTIONS) <= signature.parameters.keys():
        own = [each for each in own if each.name not in _OPTIONS]
        own.append(inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD))
    return f"{name}{inspect.Signature(own)}"


def _parts(thing):
    """Return what a NumPy-style docstring says in general, and a line for each parameter."""
    summary, *rest = _SECTION.split(inspect.getdoc(thing))
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    for kind, text in _ENTRY.findall(sections.get("Returns", "")):
        summary += f" **Returns** ({kind}): {text}"
    lines = []
    for head, text in _ENTRY.findall(sections.get("Parameters", "")):
        name, _, kind = head.partition(" : ")
        kind = re.sub(r", (default .*|optional)", "", kind)
        lines.append(f"`{name}`{f' ({kind})' * bool(kind)}: {_prose(text)}")
    return _prose(f"{summary} {sections.get('Notes', '')}"), lines


def _section(name, thing):
    text, parameters = _parts(thing)
    blocks = [f"## {name}", f"`{_call(name, thing)}`", text]
    return "\n\n".join(filter(None, [*blocks, "\n".join(f"- {line}" for line in parameters)]))


def _table(title, things):
    rows = [f"## {title}", "", "| Name | Meaning |", "|---|---|"]
    for name, thing in things.items():
        text, parameters = _parts(thing)
        rows.append(f"| `{_call(name, thing)}` | {'<br>'.join([text, *parameters])} |")
    return "\n".join(rows)


def page():
    public = {name: getattr(iagc, name) for name in iagc.__all__}
    functions = sorted(
        (name for name in public if inspect.isfunction(public[name])),
        key=lambda name: (not name.startswith(("enhance", "fit")), name),
    )
    members = [name for name in vars(iagc.Curves) if not name.startswith("_")]
    curves = {"Curves": public.pop("Curves")}
    curves |= {f"Curves.{name}": getattr(iagc.Curves, name) for name in members}
    methods = {name: thing for name, thing in sorted(public.items()) if inspect.isclass(thing)}
    metrics = {f"metrics.{name}": getattr(iagc.metrics, name) for name in iagc.metrics.__all__}
    tables = {"Curves": curves, "The methods' parameters": methods, "Metrics": metrics}
    sections = [_section(name, public[name]) for name in functions]
    sections += [_table(title, things) for title, things in tables.items()]
    return _INTRODUCTION + "\n" + "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
