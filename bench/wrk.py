"""Loads a server with wrk."""

import sys

import packages
from engines import empty_folder
from programs import run
from servers import Server
from settings import BENCH


def replay(server: Server, paths: list[str], connections: int, seconds: int = 1) -> float:
    """Asks for the paths over and over, and returns the requests a second. Ends the benchmark if any fails."""
    packages.install("wrk")
    request_list = empty_folder("wrk") / "requests.txt"
    request_list.write_text("\n".join(paths) + "\n")

    load = "--threads", 1, "--connections", connections, "--duration", f"{seconds}s"
    url = f"http://127.0.0.1:{server.port}"
    output = run("wrk", *load, "--script", BENCH / "replay.lua", url, "--", request_list).output

    if "Non-2xx" in output or "Socket errors" in output:
        sys.exit(f"{output}\nsome requests failed")
    return float(output.split("Requests/sec:")[1].split()[0])
