import inspect
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import sparsesdp

ROOT = Path(__file__).resolve().parent.parent


def test_a_wheel_holds_every_module_and_the_type_marker(tmp_path):
    pytest.importorskip("setuptools", minversion="84")
    # A copy, since a build leaves files behind and takes up those of earlier builds.
    shutil.copytree(ROOT / "sparsesdp", tmp_path / "sparsesdp", ignore=shutil.ignore_patterns("__pycache__"))
    for file in (ROOT / "pyproject.toml", ROOT / "LICENSE", *ROOT.glob("README.md")):
        shutil.copy(file, tmp_path)
    modules = {path.relative_to(tmp_path).as_posix() for path in tmp_path.glob("sparsesdp/**/*.py")}

    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True)

    (wheel,) = tmp_path.glob("dist/sparsesdp-*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {name for name in names if ".dist-info/" not in name} == modules | {"sparsesdp/py.typed"}
    assert any(name.endswith("/LICENSE") for name in names)


def test_the_annotations_of_the_public_functions_can_be_evaluated():
    """`inspect.signature` evaluates them, so it fails on a name that only the type checker imports."""
    public = [getattr(sparsesdp, name) for name in sparsesdp.__all__]
    members = [member for it in public for _, member in inspect.getmembers(it) if not inspect.isfunction(it)]
    functions = list(filter(inspect.isfunction, public + members))
    assert sparsesdp.Solver.update in functions
    assert all(isinstance(inspect.signature(it), inspect.Signature) for it in functions)
