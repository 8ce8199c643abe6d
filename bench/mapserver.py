"""Debian's MapServer as FastCGI behind nginx, private and on a loopback port."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import packages
import servers
from programs import running

OGC_API = "/places/ogcapi/collections/places/items?f=json"
# Unlike version 2.0, this one does not count the matches beyond the page.
WFS = "/?map=places&SERVICE=WFS&VERSION=1.0.0&REQUEST=GetFeature&TYPENAME=places"

CONFIG = """
CONFIG
    ENV MS_MAP_NO_PATH "1" END
    MAPS places "{mapfile}" END
END
"""

# The extents are stated and there is one CRS, so that nothing is scanned or reprojected.
MAPFILE = """
MAP
    NAME "places"
    EXTENT -180 -90 180 90
    PROJECTION "init=epsg:4326" END
    OUTPUTFORMAT
        NAME "geojson"
        DRIVER "OGR/GEOJSON"
        MIMETYPE "application/geo+json"
        FORMATOPTION "STORAGE=stream"
        FORMATOPTION "FORM=SIMPLE"
    END
    WEB
        METADATA
            "ows_enable_request" "*"
            "ows_onlineresource" "http://127.0.0.1/"
            "ows_srs" "EPSG:4326"
            "oga_onlineresource" "http://127.0.0.1/"
            "oga_max_limit" "10000"
            "wfs_getfeature_formatlist" "geojson"
        END
    END
    LAYER
        NAME "places"
        TYPE POINT
        STATUS ON
        DATA "{shapefile}"
        EXTENT -180 -90 180 90
        PROJECTION "init=epsg:4326" END
        TEMPLATE "unused"
        METADATA
            "gml_include_items" "all"
            "gml_featureid" "serial"
            "gml_types" "auto"
        END
    END
END
"""

# The buffers hold a whole reply, so that none goes through a file.
SITE = """
location / {
    fastcgi_pass mapserver; fastcgi_buffers 64 16k;
    fastcgi_param REQUEST_METHOD $request_method; fastcgi_param QUERY_STRING $query_string;
    fastcgi_param PATH_INFO $uri;
}
"""


@contextmanager
def serving(shapefile: Path) -> Iterator[servers.Server]:
    """Serves the points as the layer places, with a process for each core."""
    packages.install("cgi-mapserver", "spawn-fcgi")

    # Not in the checkout: the path of a socket must be short.
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as processes:
        folder = Path(temporary)
        (folder / "places.map").write_text(MAPFILE.format(shapefile=shapefile))
        (folder / "mapserver.conf").write_text(CONFIG.format(mapfile=folder / "places.map"))
        environment = os.environ | {"MAPSERVER_CONFIG_FILE": str(folder / "mapserver.conf")}

        # Each has its own socket, as spawn-fcgi stays in the foreground only for a single process.
        sockets = [folder / f"{core}.sock" for core in os.sched_getaffinity(0)]
        for socket in sockets:
            command = "spawn-fcgi", "-n", "-s", socket, "--", "/usr/lib/cgi-bin/mapserv"
            process = processes.enter_context(running(*command, env=environment))
            # An idle MapServer does not exit on SIGTERM.
            processes.callback(process.kill)
            servers.wait_for(socket.exists, process, "MapServer")

        members = "".join(f"server unix:{socket}; " for socket in sockets)
        with servers.nginx(SITE, f"upstream mapserver {{ zone mapserver 1m; least_conn; {members}}}") as nginx:
            yield nginx
