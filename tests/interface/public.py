"""The public interface as plain data. Run this module at a release to record it.

The package is imported rather than parsed, because many of its arguments are not in its source as
such: the lens models take their parameters and settings through ``**``.
"""

import contextlib
import importlib
import inspect
import io
import json
import pkgutil
import re
import runpy
import sys
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path
from unittest import mock

import mulens_astropy as mu
from mulens_astropy._commands import _words

PROJECT = Path(mu.__file__).parents[1] / "pyproject.toml"


def interface():
    """Each public name, flag and keyword, with its signature if it has one, and else None."""
    found = dict([*names(), *keywords(), *flags()])
    found["mu.Objective"] = None  # only an event makes one, so its arguments are private
    return dict(sorted(found.items()))


def names():
    """What the ``__all__`` of the package and of each public subpackage lists."""
    modules = {"mu": mu} | {
        f"mu.{one.name}": importlib.import_module(f"{mu.__name__}.{one.name}")
        for one in pkgutil.iter_modules(mu.__path__)
        if not one.name.startswith("_")
    }
    for path, module in modules.items():
        for name in getattr(module, "__all__", ()):
            value, full = getattr(module, name), f"{path}.{name}"
            if module is not mu and value is getattr(mu, name, None):
                yield full, None  # it is described under its shorter name
                continue
            yield full, _signature(value)
            if _is_ours(kind := value if inspect.isclass(value) else type(value)):
                yield from _members(kind, full)


def _members(kind, path):
    """Those that this package defines. What astropy's base classes offer depends on its version."""
    found = set()
    for base in filter(_is_ours, kind.__mro__):
        found |= {*vars(base), *inspect.get_annotations(base)}
        with contextlib.suppress(OSError, TypeError):  # a generated class has no source
            found |= set(re.findall(r"\bself\.(\w+)(?=(?:, \S+)*(?:: .+)? = )", _source(base)))
    for name in found:
        if not name.startswith("_") or name in ("__call__", "__getitem__", "__iter__", "__len__"):
            member = inspect.getattr_static(kind, name, None)
            yield f"{path}.{name}", _signature(getattr(member, "__func__", member))


def _source(kind):
    return inspect.getsource(kind.__init__) if "__init__" in vars(kind) else ""


def _is_ours(value):
    return str(getattr(value, "__module__", "")).startswith(mu.__name__)


def _signature(value):
    """The arguments, with no annotations or defaults' values."""
    if inspect.isclass(value):
        value = value.__new__ if issubclass(value, tuple) else value.__init__
    elif not _is_ours(value):
        return None
    if not inspect.isfunction(value) or str(value.__module__).startswith("astropy"):
        return None
    arguments = [
        one.replace(annotation=one.empty, default=one.empty if one.default is one.empty else ...)
        for one in inspect.signature(value).parameters.values()
        if one.name not in ("self", "cls", "_cls")
    ]
    return str(inspect.Signature(arguments)).replace("Ellipsis", "...")


def keywords():
    """The lens models' arguments, and the commands' words NAME=VALUE."""
    for family in (mu.PointLens, mu.BinaryLens, mu.TripleLens):
        try:
            family(no_such_name=1)
        except mu.exceptions.ParameterError as error:
            listed = re.search("Its parameters are (.*); its settings are (.*)[.]", str(error))
        for name in ", ".join(listed.groups()).split(", "):
            yield f"mu.{family.__name__}({name}=)", None
    for name in _words._FILE_OPTIONS:
        yield f"FILE {name}=", None


def flags():
    """The subcommands and flags that ``--help`` lists."""
    yield from _flags(
        "python -m mulens_astropy", lambda: runpy.run_module(mu.__name__, run_name="__main__"), []
    )
    project = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]
    for name, target in project.get("scripts", {}).items():
        yield from _flags(name, EntryPoint(name, target, "console_scripts").load(), [])


def _flags(program, run, words):
    with (
        mock.patch.object(sys, "argv", [program, *words, "--help"]),
        mock.patch.dict("os.environ", COLUMNS="200", PYTHON_COLORS="0"),
        contextlib.redirect_stdout(io.StringIO()) as stream,
        contextlib.suppress(SystemExit),
    ):
        run()
    text, command = stream.getvalue(), " ".join([program, *words])
    yield command, None
    for line in re.findall(r"^  (-\S+(?: \S+)*)", text, re.MULTILINE):
        yield from ((f"{command} {flag}", None) for flag in re.findall(r"(?<!\S)-[\w-]+", line))
    for listed in re.findall(r"^  \{(.*)\}", text, re.MULTILINE):
        for subcommand in listed.split(","):
            yield from _flags(program, run, [*words, subcommand])


if __name__ == "__main__":
    text = json.dumps(interface(), indent=0) + "\n"
    # A release's record is never rewritten.
    with Path(__file__).with_name(f"{mu.__version__}.json").open("x", encoding="utf-8") as file:
        file.write(text)
