"""The owner of a tl_preconditioner: its lifetime, its lock, and its failures as exceptions."""
from __future__ import annotations

import contextlib
import ctypes
import signal
import sys
import threading
import warnings
import weakref
from typing import Any, Callable, Iterator, Mapping, TypeVar, Union

import numpy as np

from . import _library, _process
from ._errors import BY_CODE_NAME, Error, InputError, SolverWarning
from ._library import Remark

Value = Union[str, int, float, bool, None]
T = TypeVar("T")

_SCIPY_NAMES = {
    "rtol": "tolerance",
    "tol": "tolerance",
    "atol": "absolute_tolerance",
    "maxiter": "max_iterations",
}


def _destroy(library: ctypes.CDLL, pointer: ctypes.c_void_p, mpi: Any) -> None:
    with _process.lock:
        last = ctypes.c_void_p(pointer.value)
        pointer.value = None
    if mpi is None or not mpi.Is_finalized():
        library.tl_destroy(last)


def _word(name: str, value: Value) -> str:
    word = ("on" if value else "off") if isinstance(value, (bool, np.bool_)) else str(value)
    if len(word.split()) != 1 or "\0" in word:
        raise InputError(f"{name}={value!r} is not valid: a value is one word or one number")
    return word


def _words(options: Mapping[str, Value]) -> dict[str, str]:
    """The options under the library's names. SciPy's keywords may be None, for the default."""
    words: dict[str, str] = {}
    for keyword, value in options.items():
        name = _SCIPY_NAMES.get(keyword, keyword)
        if value is None and keyword in _SCIPY_NAMES:
            continue
        if name in words:
            raise InputError(f"{name} is given twice, the second time as {keyword}")
        words[name] = _word(keyword, value)
    return words


def _callers_level() -> int:
    """The stacklevel of the first frame outside this package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level


def watches_interrupts() -> bool:
    """Whether Ctrl-C would raise KeyboardInterrupt here. A program's own handler may want to carry on."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    return in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler


class Handle:
    def __init__(self, comm: Any) -> None:
        mpi = sys.modules.get("mpi4py.MPI") if comm is not None else None
        if comm is not None and not (mpi and isinstance(comm, mpi.Comm)):
            raise InputError(f"comm must be a communicator of mpi4py, not {type(comm).__name__}")
        self.comm = comm
        self.library = _library.load(comm is not None)
        self._pointer = ctypes.c_void_p()
        self._lock = threading.RLock()
        self._destroy = weakref.finalize(self, _destroy, self.library, self._pointer, mpi)
        self._destroy.atexit = False
        _process.watch(self)
        if comm is None:
            self.check(self.library.tl_create_serial(self._pointer))
        else:
            self.check(self.library.tl_fortran_create(comm.py2f(), self._pointer))
        self._given = self.options()  # with auto left out, as it is before a set-up

    def close(self) -> None:
        with self._lock:
            self._destroy()

    def is_busy(self, patience: float) -> bool:
        """Whether another thread is in a call, and stays there for so many seconds."""
        is_free = self._lock.acquire(timeout=patience)
        if is_free:
            self._lock.release()
        return not is_free

    def interrupt(self) -> None:
        with _process.lock:
            self.library.tl_interrupt(self._pointer)

    def abandon_if_busy(self) -> None:
        """In the child of a fork, another thread's call never ends. Its handle counts as closed."""
        if self.is_busy(0):
            self._pointer.value = None
            self._lock = threading.RLock()

    @contextlib.contextmanager
    def held(self) -> Iterator[ctypes.c_void_p]:
        """The pointer, for one thread at a time."""
        with self._lock:
            _process.end_daemon_thread()
            if not self._pointer:
                raise Error("the preconditioner is closed")
            yield self._pointer

    def message(self) -> str:
        return _library.text(self.library.tl_message(self._pointer))

    def check(self, status: int) -> None:
        if status:
            _process.end_daemon_thread()
            raise BY_CODE_NAME.get(_library.text(self.library.tl_error_name(status)), Error)(self.message())

    def remarks(self) -> list[Remark]:
        found: list[Remark] = []
        r = _library.RemarkFields()
        while not self.library.tl_remark_at(self._pointer, len(found), r):
            about = _library.SUBJECTS[r.about]
            found.append(Remark(_library.text(r.text), bool(r.is_warning), about, r.index, r.rank))
        return found

    def warn(self, known: list[Remark]) -> None:
        """Passes on the library's warnings, but for those that are known."""
        for remark in self.remarks():
            if remark.is_warning and remark not in known:
                warnings.warn(remark.text, SolverWarning, _callers_level())

    def gather(self, value: T) -> list[T]:
        return [value] if self.comm is None else list(self.comm.allgather(value))

    def agreed(self, prepare: Callable[[], T]) -> T:
        """Runs local checks and conversions. If they fail on one rank, all raise, so that none waits."""
        failure = None
        try:
            result = prepare()
        except (TypeError, ValueError) as error:
            failure = str(error)
        for rank, message in enumerate(self.gather(failure)):
            if message is not None:
                raise InputError(message if self.comm is None else f"on rank {rank}: {message}")
        return result

    def options(self) -> dict[str, str]:
        with self.held() as p:
            pairs = (pair.partition("=") for pair in _library.text(self.library.tl_options(p)).split())
        return {name: value for name, _, value in pairs}

    def set(self, options: Mapping[str, Value]) -> None:
        words = self.agreed(lambda: _words(options))
        with self.held() as p:
            self.check(self.library.tl_set(p, " ".join(f"{n}={w}" for n, w in words.items()).encode()))
            self._given.update(words)

    def is_given(self, name: str) -> bool:
        return name in self._given

    @contextlib.contextmanager
    def overriding(self, options: Mapping[str, Value]) -> Iterator[None]:
        if not any(self.gather(bool(options))):
            yield
            return
        before = {name: self._given.get(name, "auto") for name in self.agreed(lambda: _words(options))}
        self.set(options)
        try:
            yield
        finally:
            if self._pointer:
                self.set(before)

    def figure(self, name: str) -> float:
        value = ctypes.c_double()
        with self.held() as p:
            if self.library.tl_get(p, name.encode(), value):
                raise AttributeError(self.message())
        return value.value
