"""Starts the Great Expectations worker, and keeps it for the life of this process."""

import atexit
import hashlib
import os
import pickle
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

# A suite, and the columns of the table that it is to judge.
Request = tuple[dict[str, Any], dict[str, Any]]

_WORKER = Path(__file__).with_name("worker.py")


class Runner:
    def __init__(self) -> None:
        self._connection: socket.socket | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._errors: IO[bytes] | None = None
        self._lock = threading.RLock()

    def start(self) -> socket.socket:
        """Returns at once. Call it early: the worker needs seconds to import."""
        with self._lock:
            if self._connection is None:
                self._errors = tempfile.TemporaryFile()  # noqa: SIM115
                self._connection, theirs = socket.socketpair()
                with theirs:
                    self._process = _spawn(theirs, self._errors)
            return self._connection

    def share(self) -> None:
        """For the short processes of Airflow's tasks: uses one worker among them, which ends once it is idle.

        If it cannot be had, `start` gives this process a worker of its own.
        """
        with self._lock, suppress(OSError):
            self._connection = self._connection or _connect_to_shared()

    def lend(self) -> socket.socket:
        """For another process to `borrow`, which then need not start a worker. Its requests are passed on."""
        ours, theirs = socket.socketpair()

        def pass_on() -> None:
            with suppress(OSError, EOFError, pickle.UnpicklingError), ours, ours.makefile("rwb") as stream:
                while True:
                    pickle.dump(self.validate(pickle.load(stream)), stream)
                    stream.flush()

        threading.Thread(target=pass_on, daemon=True).start()
        return theirs

    def borrow(self, lent: socket.socket) -> None:
        """If the lender goes away, `validate` starts a worker after all."""
        self._connection = lent

    def validate(self, requests: list[Request]) -> list[Any]:
        """For each suite, its expectations' results, or the text of what went wrong."""
        with self._lock:
            # A worker may have ended since it was last used, so a new one gets a second try.
            for _ in range(2):
                try:
                    with self.start().makefile("rwb") as stream:
                        pickle.dump(requests, stream)
                        stream.flush()
                        return list(pickle.load(stream))
                except (OSError, EOFError, pickle.UnpicklingError):
                    self.stop()
                except BaseException:
                    # Its reply would be taken for the next request's.
                    self.stop()
                    raise
            assert self._errors
            self._errors.seek(0)
            last_words = self._errors.read().decode(errors="replace").strip()[-400:]
            return [f"Great Expectations stopped. {last_words}"] * len(requests)

    def stop(self) -> None:
        connection, process, self._connection, self._process = self._connection, self._process, None, None
        if process:
            process.kill()
            process.wait()
        if connection:
            connection.close()


def _spawn(given: socket.socket, errors: IO[bytes] | int, *flags: str, **options: Any) -> subprocess.Popen[bytes]:
    # -P keeps this folder's modules from hiding others of the same name.
    command, environment = [sys.executable, "-P", str(_WORKER), *flags], os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(command, stdin=given.fileno(), stdout=errors, stderr=errors, env=environment, **options)


def shared_address() -> Path:
    name = hashlib.sha256(sys.executable.encode() + _WORKER.read_bytes()).hexdigest()[:16]
    return Path(tempfile.gettempdir(), f"settlement-checks-{os.getuid()}", name)


def _connect_to_shared() -> socket.socket:
    from filelock import FileLock

    folder = (path := shared_address()).parent
    folder.mkdir(mode=0o700, exist_ok=True)
    # Both ends unpickle what the other sends, so no other user may get between them.
    if (found := folder.lstat()).st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(folder)
    connection = socket.socket(socket.AF_UNIX)
    with FileLock(folder / "lock"):
        if connection.connect_ex(str(path)):
            path.unlink(missing_ok=True)
            with socket.socket(socket.AF_UNIX) as listener:
                listener.bind(str(path))
                listener.listen()
                _spawn(listener, subprocess.DEVNULL, "--listening", start_new_session=True, cwd="/")
                connection.connect(str(path))
    return connection


runner = Runner()
atexit.register(runner.stop)
# A forked child must not share its parent's connection or lock.
os.register_at_fork(after_in_child=lambda: Runner.__init__(runner))
