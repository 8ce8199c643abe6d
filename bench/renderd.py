"""Debian's renderd behind Apache with mod_tile, private and on a loopback port."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import packages
from datasets import prepared
from programs import free_port, run, running
from servers import Server, is_listening, wait_for
from settings import DEJAVU, THREADS

# Debian builds renderd with metatiles of 8x8. It writes 8-bit PNG, and takes the buffer from the style.
RENDERD = """
[renderd]
socketname={folder}/renderd.sock
pid_file={folder}/renderd.pid
num_threads={threads}
tile_dir={folder}/tiles

[mapnik]
plugins_dir={plugins}
font_dir={fonts}

[world]
URI=/tiles/world/
XML={style}
TILEDIR={folder}/tiles
"""

# Every connection has a thread from the start, and mod_tile waits for each tile whatever the load.
APACHE = """
LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so
LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
LoadModule tile_module "{programs}/usr/lib/apache2/modules/mod_tile.so"
ServerName 127.0.0.1
Listen 127.0.0.1:{port}
DefaultRuntimeDir "{folder}"
DocumentRoot "{folder}"
PidFile apache.pid
ErrorLog "|/bin/cat"
LogLevel error
{user}

StartServers 1
ServerLimit 1
ThreadLimit 128
ThreadsPerChild 128
MaxRequestWorkers 128
MaxSpareThreads 256
MaxKeepAliveRequests 0
KeepAliveTimeout 120

ModTileTileDir "{folder}/tiles"
LoadTileConfigFile "{folder}/renderd.conf"
ModTileRenderdSocketName "{folder}/renderd.sock"
ModTileMissingRequestTimeout 120
ModTileMaxLoadMissing 1000
ModTileEnableStats Off
ModTileEnableTileThrottling Off
"""


def unpack(folder: Path) -> None:
    for package in "renderd", "libapache2-mod-tile":
        packages.unpack(package, folder)


def install() -> Path:
    """The folder with renderd and mod_tile. They are only unpacked, so that the system gains no service."""
    programs = prepared("renderd", unpack)
    packages.install("apache2-bin", "mapnik-utils", *packages.libraries_of(programs))
    return programs


def with_own_indexes(style: Path, folder: Path) -> Path:
    """The style and its shapefiles, linked into the folder. With Mapnik 4's indexes, Mapnik 3 draws nothing."""
    for file in style.parent.iterdir():
        if file.suffix != ".index":
            (folder / file.name).symlink_to(file)

    run("/usr/bin/shapeindex", *folder.glob("*.shp"))
    return folder / style.name


def configure(folder: Path, programs: Path, style: Path, port: int) -> None:
    packaged = (programs / "etc/renderd.conf").read_text()
    plugins = packaged.split("plugins_dir=")[1].split()[0]
    renderd = RENDERD.format(folder=folder, threads=THREADS, plugins=plugins, fonts=DEJAVU, style=style)
    (folder / "renderd.conf").write_text(renderd)

    user = "User nobody\nGroup nogroup" if os.geteuid() == 0 else ""
    (folder / "apache.conf").write_text(APACHE.format(folder=folder, programs=programs, port=port, user=user))


@contextmanager
def serving(style: Path) -> Iterator[Server]:
    """Serves /tiles/world/Z/X/Y.png, from an empty cache."""
    programs = install()
    port = free_port()

    # Not in the checkout: Apache gives up root's rights, and the path of a socket must be short.
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        folder.chmod(0o755)
        (folder / "tiles").mkdir()
        configure(folder, programs, with_own_indexes(style, folder), port)

        renderd_command = programs / "usr/bin/renderd", "--foreground", "--config", folder / "renderd.conf"
        apache_command = "/usr/sbin/apache2", "-d", folder, "-f", "apache.conf", "-D", "FOREGROUND"
        with running(*renderd_command, stdout=subprocess.DEVNULL, umask=0o022) as renderd:
            wait_for((folder / "renderd.sock").exists, renderd, "renderd")
            # Apache stops by signalling its whole process group, so it gets one of its own.
            with running(*apache_command, stdout=sys.stderr, start_new_session=True) as apache:
                wait_for(lambda: is_listening(port), apache, "Apache")
                yield Server(port, renderd.pid)
