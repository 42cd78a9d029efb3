"""What becomes of other threads' calls when the process exits or forks.

Daemon threads outlive the exit handlers, and the BLAS would free its buffers under them. So their calls are
stopped first, and no further ones begin.
"""
from __future__ import annotations

import atexit
import os
import threading
import time
import weakref
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._handle import Handle

# Seconds. A collective call may wait for a rank that never comes.
_PATIENCE, _POLL = 10.0, 0.01

_exiting = False
_handles: weakref.WeakSet[Handle] = weakref.WeakSet()
# Guards `_handles`, and keeps a handle from being destroyed while it is interrupted.
lock = threading.RLock()


def watch(handle: Handle) -> None:
    with lock:
        _handles.add(handle)


def end_daemon_thread() -> None:
    """Ends the calling thread without a word, if it is a daemon and the process is exiting."""
    if _exiting and threading.current_thread().daemon:
        raise SystemExit


def _stop_calls() -> None:
    global _exiting
    with lock:
        _exiting = True
        handles = list(_handles)
    deadline = time.monotonic() + _PATIENCE
    for handle in handles:
        while handle.is_busy(_POLL) and time.monotonic() < deadline:
            handle.interrupt()


def _abandon_calls() -> None:
    global lock
    lock = threading.RLock()
    for handle in _handles:
        handle.abandon_if_busy()


atexit.register(_stop_calls)
os.register_at_fork(after_in_child=_abandon_calls)
