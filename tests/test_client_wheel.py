"""What the wheel of jamroute-client holds. `.ci/try-install client` installs it, and runs client/tests there."""

import ast
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import jamroute

ROOT = Path(__file__).resolve().parents[1]


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def dependencies_of(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]["dependencies"]


def imported_modules(path):
    """Yield every module that a file imports, at its top or inside a function."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """The files of a wheel that was built by way of an sdist."""
    folder = tmp_path_factory.mktemp("client")
    python("-m", "build", "--no-isolation", "--outdir", folder, ROOT / "client")
    with zipfile.ZipFile(folder / f"jamroute_client-{jamroute.__version__}-py3-none-any.whl") as wheel:
        wheel.extractall(folder / "unpacked")
    return folder / "unpacked"


def test_it_imports_only_what_it_ships_and_what_it_depends_on(unpacked):
    folder = unpacked / "_jamroute_client"
    files = sorted(folder.rglob("*.py"))
    shipped = {".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__") for path in files}
    declared = {re.match(r"[\w-]+", line)[0].replace("-", "_") for line in dependencies_of(ROOT / "client")}
    libraries = declared | sys.stdlib_module_names
    missing = [
        (path.name, module)
        for path in files
        for module in imported_modules(path)
        if module not in shipped and module.partition(".")[0] not in libraries
    ]
    assert missing == [("__init__.py", "jamroute.router")]  # for type checkers only


def test_it_has_every_script_and_no_compiled_file(unpacked):
    scripts = {path.name for path in (ROOT / "jamroute/bus").rglob("*.lua")}
    assert {path.name for path in unpacked.rglob("*.lua")} == scripts
    assert list(unpacked.rglob("__pycache__")) == []


def test_its_dependencies_are_declared_as_in_the_full_package():
    assert set(dependencies_of(ROOT / "client")) < set(dependencies_of(ROOT))


def test_ahead_of_the_full_package_on_the_path_it_gives_way(unpacked):
    options = {"cwd": unpacked.parent, "env": os.environ | {"PYTHONPATH": str(unpacked)}}
    assert python("-c", "import jamroute; print(jamroute.__file__)", **options).strip() == jamroute.__file__
    assert python("-m", "jamroute", "--version", **options) == f"jamroute {jamroute.__version__}\n"


def test_it_works_from_a_plain_folder_on_the_path(unpacked):
    code = "import jamroute.messages.errors; print(jamroute.RouteError.__name__, 'Router' in jamroute.__all__)"
    assert python("-S", "-B", "-c", code, cwd=unpacked) == "RouteError False\n"
