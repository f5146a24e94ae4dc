"""Real servers and workers on loopback, for the length of a test."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def service(module, *arguments, log, **options):
    with log.open("wb") as output:
        call = [sys.executable, "-m", module, *map(str, arguments)]
        process = psutil.Popen(call, stdout=output, stderr=subprocess.STDOUT, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            for each in (*process.children(recursive=True), process):
                each.kill()
        process.wait()


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return answer


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
