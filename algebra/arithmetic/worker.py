"""Run a function in a process that can be ended.

A call into FLINT cannot be interrupted, so in a notebook it would hold the kernel until it returns.
The caller here only waits on a pipe: Ctrl-C or a time limit ends the child and nothing else.
The child also ends with its caller, however that dies. It cannot watch for this itself, since FLINT
holds the interpreter: on Linux the kernel ends it, and elsewhere a second small process does.
"""

import ctypes
import math
import pickle
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from radialflow.network.clock import (
    check_time,
    seconds_left,
)
from radialflow.network.errors import Undecided

Result = TypeVar("Result")
KERNEL_WATCHES = sys.platform == "linux"
PR_SET_PDEATHSIG = 1
LONGEST_WAIT = 2_000_000  # seconds; the system's own wait overflows a little above this
_inside = False


def detached(function: Callable[..., Result], *arguments: Any, timeout: float | None = None) -> Result:
    """`function(*arguments)`, which must pickle, in a child process. Its errors are raised here."""
    if _inside:
        return function(*arguments)
    request = pickle.dumps((function, arguments))
    start = (
        f"import sys; sys.path[:0] = sys.argv[1:]; from {__name__} import _serve; _serve({KERNEL_WATCHES})"
    )
    # Python's imports pass over entries that are not text.
    command = [sys.executable, "-P", "-c", start, *(e for e in sys.path if e and isinstance(e, str))]
    seconds = min(math.inf if timeout is None else timeout, seconds_left())
    wait = None if seconds > LONGEST_WAIT else seconds
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as child:
        try:
            with _watched(child.pid):
                answer, complaint = child.communicate(request, wait)
        except subprocess.TimeoutExpired:
            check_time()
            raise Undecided(f"the exact computation did not finish in {seconds:.3g} s") from None
        finally:
            child.kill()
            child.wait()
    if child.returncode:
        last = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise Undecided(f"the exact computation ended with status {child.returncode}. {last}".strip())
    result, error = pickle.loads(answer)
    if error is not None:
        raise error
    return result


def run(long: bool, function: Callable[..., Result], *arguments: Any) -> Result:
    """Detach only long work, since starting a process takes some tenths of a second."""
    check_time()
    return detached(function, *arguments) if long else function(*arguments)


@contextmanager
def _watched(pid: int) -> Iterator[None]:
    """Kill `pid` if this process dies inside the block, which closes the watcher's pipe."""
    if KERNEL_WATCHES:
        yield
        return
    command = [sys.executable, "-I", "-S", "-c", f"import os; os.read(0, 1); os.kill({pid}, 9)"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
    ) as watcher:
        try:
            yield
        finally:
            watcher.kill()


def _end_with_caller() -> None:
    """Ask Linux for SIGKILL when the calling thread ends. That thread waits for the answer until then."""
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    # If the caller has died already, no signal will come, and the answer's pipe has no reader.
    answer = select.poll()
    answer.register(sys.stdout, select.POLLERR)
    if answer.poll(0):
        sys.exit(1)


def _serve(kernel_watches: bool) -> None:
    global _inside
    _inside = True
    if kernel_watches:
        _end_with_caller()
    function, arguments = pickle.load(sys.stdin.buffer)
    outcome: tuple[Any, Exception | None]
    try:
        outcome = function(*arguments), None
    except Exception as error:
        outcome = None, error
    pickle.dump(outcome, sys.stdout.buffer)
