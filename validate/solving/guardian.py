"""Ending a program with all that it started, even after this process was killed outright.

As a script it is the guardian: it reads which programs are running, and ends them when its input
closes. So that it starts at once, it imports only Python's own modules.
"""

import atexit
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

_telling = threading.Lock()
_guardians: dict[int, subprocess.Popen[bytes]] = {}


def tell_guardian(mark: str, leader: int | None) -> None:
    """The run with this mark has that process; 0 while it is starting, and None once it is over."""
    with _telling, suppress(OSError):  # a run can do without a guardian
        guardian = _guardians.get(os.getpid())
        if guardian is None or guardian.poll() is not None:
            guardian = _guardians[os.getpid()] = subprocess.Popen(
                [sys.executable, "-I", "-S", __file__],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        assert guardian.stdin is not None
        guardian.stdin.write(f"{mark} {'' if leader is None else leader}\n".encode())


@atexit.register
def _dismiss() -> None:
    if guardian := _guardians.pop(os.getpid(), None):
        with suppress(OSError, subprocess.TimeoutExpired):
            guardian.communicate(timeout=1)


def end_with_children(leader: int) -> None:
    """End a process and what it started: on POSIX, the process group that it leads."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        else:
            os.killpg(leader, signal.SIGKILL)


def process_ids() -> set[str]:
    """Every process, where /proc lists them."""
    with suppress(OSError):
        return set(filter(str.isdigit, os.listdir("/proc")))  # noqa: PTH208 - only the names
    return set()


def end_strays(mark: str, older: set[str]) -> None:
    """A child may leave its process group, as `timeout` does, but it keeps its environment."""
    while newer := process_ids() - older:
        older, is_done = older | newer, True
        for process_id in newer:
            with suppress(OSError):
                if f"{mark}=".encode() in Path("/proc", process_id, "environ").read_bytes():
                    os.kill(int(process_id), signal.SIGKILL)
                    is_done = False  # it may have started another just now
        if is_done:
            return


def _guard() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    running: dict[str, str] = {}
    for line in sys.stdin:
        mark, _, leader = line.rstrip("\n").partition(" ")
        running[mark] = leader
        if not leader:
            del running[mark]
    for mark, leader in running.items():
        if int(leader):
            end_with_children(int(leader))
        end_strays(mark, set())


if __name__ == "__main__":
    _guard()
