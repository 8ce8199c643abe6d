"""Installs what is missing from Debian and PyPI."""

import os
import subprocess
import sys
from pathlib import Path

from programs import run
from settings import VENV

PIP = (VENV / "bin/pip", "--disable-pip-version-check")


def is_installed(package: str) -> bool:
    query = subprocess.run(["dpkg-query", "-W", "-f", "${Status}", package], capture_output=True, text=True)
    return "ok installed" in query.stdout


def apt(*arguments: str) -> None:
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    run(*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", *arguments)


def install(*packages: str) -> None:
    if missing := [package for package in packages if not is_installed(package)]:
        print("Installing", *missing, file=sys.stderr)
        apt("update")
        apt("install", "-y", "--no-install-recommends", *missing)


def unpack(package: str, folder: Path) -> None:
    """The files of a Debian package, without installing it."""
    apt("update")
    run("apt-get", "download", "-qq", package, cwd=folder)
    run("dpkg", "-x", next(folder.glob("*.deb")), folder)


def mapnik() -> None:
    install("python3-venv", "fonts-dejavu-core", "fonts-dejavu-extra")
    if not (VENV / "ready").exists():
        print("Installing Mapnik", file=sys.stderr)
        run(sys.executable, "-m", "venv", VENV)
        run(*PIP, "install", "--only-binary", ":all:", "mapnik==4.3.2")
        (VENV / "ready").touch()


def numpy() -> None:
    mapnik()
    run(*PIP, "install", "--only-binary", ":all:", "numpy>=2,<3")


def wheel(requirement: str, folder: Path) -> Path:
    mapnik()
    run(*PIP, "download", "--no-deps", "--only-binary", ":all:", "--dest", folder, requirement)
    return next(folder.glob("*.whl"))
