"""Installs what is missing from Debian and PyPI."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from programs import run
from settings import VENV

PIP = (VENV / "bin/pip", "--disable-pip-version-check")
SERVICE_POLICY = Path("/usr/sbin/policy-rc.d")


def is_installed(package: str) -> bool:
    query = subprocess.run(["dpkg-query", "-W", "-f", "${Status}", package], capture_output=True, text=True)
    return "ok installed" in query.stdout


def as_root(*command: object) -> None:
    run(*([] if os.geteuid() == 0 else ["sudo"]), *command)


def apt(*arguments: str) -> None:
    as_root("env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", *arguments)


@contextmanager
def no_services_started() -> Iterator[None]:
    """Keeps packages from starting their services, unless the machine has a policy of its own."""
    if os.path.lexists(SERVICE_POLICY):
        yield
        return

    try:
        as_root("sh", "-c", f"printf '#!/bin/sh\\nexit 101\\n' >{SERVICE_POLICY} && chmod 755 {SERVICE_POLICY}")
        yield
    finally:
        as_root("rm", "-f", SERVICE_POLICY)


def install(*packages: str) -> None:
    if missing := [package for package in packages if not is_installed(package)]:
        print("Installing", *missing, file=sys.stderr)
        apt("update")
        with no_services_started():
            apt("install", "-y", "--no-install-recommends", *missing)


def unpack(package: str, folder: Path) -> None:
    """The files of a Debian package, without installing it."""
    apt("update")
    run("apt-get", "download", "-qq", package, cwd=folder)
    run("dpkg", "-x", next(folder.glob(f"{package}_*.deb")), folder)


def libraries_of(folder: Path) -> list[str]:
    """The libraries that the packages which were unpacked in this folder depend on."""
    needed: set[str] = set()
    unpacked = set()
    for package in folder.glob("*.deb"):
        unpacked.add(package.name.split("_")[0])
        needed.update(entry.split()[0] for entry in run("dpkg-deb", "-f", package, "Depends").output.split(","))
    return sorted(name for name in needed - unpacked if name.startswith("lib"))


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
