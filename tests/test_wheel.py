"""The package as users get it: built, and installed away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path
from urllib.request import urlopen

import pytest

from streamdoa.jit.cache import BESIDE_PACKAGE
from tests.sinks.script import page_address, started
from tests.support import ROOT, wait_until


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment that holds the wheel, and borrows only the dependencies from this one."""
    home = tmp_path_factory.mktemp("installed")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", home, ROOT]
    subprocess.run(build, check=True)
    venv.create(home)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python", "install"]
    subprocess.run([*pip, "--no-deps", "--no-index", *home.glob("*.whl")], check=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    # The .pth files of a folder that is added this way are not read, nor is the editable install.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    lend_kernels(packages)
    return home, packages


def lend_kernels(packages):
    """Save a compile, if the checkout has had one."""
    if BESIDE_PACKAGE.exists():
        shutil.copytree(BESIDE_PACKAGE, packages / BESIDE_PACKAGE.relative_to(ROOT))


def package_files(folder):
    paths = (path.relative_to(folder) for path in (folder / "streamdoa").rglob("*.*"))
    return {path for path in paths if not any(p.startswith((".", "__pyc")) for p in path.parts)}


def test_the_wheel_holds_the_whole_package_and_the_presets_demo_and_page_work(installed):
    home, packages = installed
    assert package_files(packages) == package_files(ROOT)
    assert (packages / "streamdoa/py.typed").exists()

    away = {"cwd": home, "env": {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}}
    paths = subprocess.check_output([home / "bin/python", "-m", "site"], text=True, **away)
    assert repr(str(ROOT)) not in paths
    command = [home / "bin/streamdoa"]
    assert "respeaker-usb-4" in subprocess.check_output([*command, "arrays"], text=True, **away)

    log, out = home / "log", home / "out"
    flags = "--view", "--format", "csv"
    with (
        log.open("w") as errors,
        out.open("w") as rows,
        started("demo", *flags, command=command, stdout=rows, stderr=errors, **away) as demo,
    ):
        address = page_address(log)
        assert b"main.js" in urlopen(address).read()
        assert b"poll" in urlopen(f"{address}main.js").read()
        wait_until(lambda: json.load(urlopen(f"{address}news.json"))["reports"], 150, "the page")
        wait_until(lambda: ",true" in out.read_text(), what="a track")
        demo.terminate()
        assert demo.wait(60) == 0


def test_the_extra_all_brings_every_optional_feature_but_ros():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    (everything,) = extras["all"]
    named = everything.removeprefix("streamdoa[").removesuffix("]").split(",")
    assert set(named) == extras.keys() - {"all", "dev", "ros"}
