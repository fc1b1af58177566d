"""The package's manifests agree with its code, and an installation has its data."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import maxent_sensing
from maxent_sensing.system.description import EXECUTABLES, robot_system, simulated_system

ROOT = Path(__file__).parents[2]
MANIFEST = ElementTree.parse(ROOT / "package.xml")
# The rosdep key of each import that is not a ROS package of the same name. POT has none, and OpenCV is optional.
ROSDEP_KEYS = {
    "rosbags": "python3-rosbags-pip",
    "ot": None,
    "cv2": None,
    "PIL": "python3-pil",
    "cython": "cython3",
} | {name: f"python3-{name}" for name in ("matplotlib", "numpy", "scipy", "tqdm", "transforms3d", "yaml")}
ZSTD = {"backports", "compression", "lz4"}  # From rosbags, or from Python 3.14.


def imported_packages():
    for file in (ROOT / "maxent_sensing").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_package_xml_has_the_version_and_every_dependency():
    assert MANIFEST.findtext("version") == maxent_sensing.__version__
    declared = {entry.text for tag in ("depend", "exec_depend") for entry in MANIFEST.iter(tag)}
    outside = set(imported_packages()) - sys.stdlib_module_names - {"maxent_sensing"} - ZSTD
    assert {ROSDEP_KEYS.get(name, name) for name in outside} - declared == {None}


def test_cmake_installs_every_node_that_is_launched():
    installed = (ROOT / "CMakeLists.txt").read_text().partition("foreach(node ")[2].partition(")")[0].split()
    assert set(installed) == {*EXECUTABLES, "container"}
    assert {node.executable for node in simulated_system({}) + robot_system({})} <= set(installed)


@pytest.mark.parametrize("site", ["lib/python3.12/site-packages", "Lib/site-packages", "."])
def test_data_is_found_under_any_prefix(site, tmp_path):
    package, share = tmp_path / site / "maxent_sensing", tmp_path / "share" / "maxent_sensing"
    for folder, file in ((package, "maxent_sensing/share.py"), (share, "package.xml")):
        folder.mkdir(parents=True)
        shutil.copy(ROOT / file, folder)
    script = "from share import share_path; print(share_path('msg'))"
    found = subprocess.check_output([sys.executable, "-c", script], cwd=package, text=True)
    assert Path(found.strip()) == share.resolve() / "msg"
