"""Runs, times and stops other programs."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Completed:
    seconds: float
    megabytes: float
    output: str


def run(*command: object, cwd: Path | None = None) -> Completed:
    """Ends the benchmark, with the program's own message, if it fails."""
    words = [str(word) for word in command]
    # A child starts with its parent's peak memory. This lowers that to what the benchmark holds now.
    Path("/proc/self/clear_refs").write_text("5")

    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=output, stderr=log, cwd=cwd) as process:
            # Unlike Popen.wait, wait4 gives the peak memory.
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
            process.returncode = os.waitstatus_to_exitcode(status)

        output.seek(0)
        log.seek(0)
        if status:
            sys.exit(f"{output.read()[-1000:]}{log.read()[-2000:]}\nfailed: {' '.join(words)}")
        return Completed(seconds, usage.ru_maxrss / 1024, output.read())


@contextmanager
def running(*command: object, **options: Any) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
