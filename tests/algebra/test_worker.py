"""The worker process ends with its caller, and starts from any `sys.path`."""

import math
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from radialflow.algebra.arithmetic import worker

# The worker holds the pipe open while it factors a number that no machine can, inside one call of FLINT.
ENDLESS = """
import os, flint
number = flint.fmpz(2**4423 - 1) * (2**4253 - 1)
pipe = open(path, "w")
print(os.getpid(), file=pipe, flush=True)
number.factor()
"""
CALLER = """
import sys
from radialflow.algebra.arithmetic import worker
worker.KERNEL_WATCHES &= sys.argv[3] == "kernel"
worker.detached(exec, sys.argv[1], {"path": sys.argv[2]})
"""
NEVER = 600  # Only a failing test waits this long.


@pytest.mark.slow_after(1)
@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("watcher", ["kernel", "process"])
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_the_worker_ends_with_its_caller(name, watcher, tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with (
        subprocess.Popen([sys.executable, "-c", CALLER, ENDLESS, path, watcher]) as caller,
        open(os.open(path, os.O_RDONLY | os.O_NONBLOCK)) as pipe,
    ):
        assert select.select([pipe], [], [], NEVER)[0]
        pid = int(pipe.readline())
        caller.send_signal(getattr(signal, name))
        ended = bool(select.select([pipe], [], [], NEVER)[0])
        if not ended:
            os.kill(pid, signal.SIGKILL)
        assert ended and pipe.read() == ""


@pytest.mark.parametrize("kernel", {worker.KERNEL_WATCHES, False})
def test_odd_entries_of_the_path_and_an_endless_timeout(kernel, monkeypatch, tmp_path):
    folder = tmp_path / f"a{os.pathsep}b"
    folder.mkdir()
    (folder / "beside.py").write_text("ANSWER = 42")
    monkeypatch.setattr(worker, "KERNEL_WATCHES", kernel)
    monkeypatch.setattr(sys, "path", [Path("somewhere"), b"bytes", None, *sys.path, str(folder)])
    assert worker.detached(eval, "__import__('beside').ANSWER", timeout=math.inf) == 42
