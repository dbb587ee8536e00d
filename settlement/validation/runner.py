"""Starts the Great Expectations worker, and keeps it for the life of this process."""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import IO, Any


class Runner:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._errors: IO[bytes] | None = None
        self._lock = threading.RLock()

    def start(self) -> subprocess.Popen[bytes]:
        """Returns at once. Call it early: the worker needs seconds to import."""
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self._errors = tempfile.TemporaryFile()  # noqa: SIM115
                self._process = subprocess.Popen(
                    # -P keeps this folder's modules from hiding others of the same name.
                    [sys.executable, "-P", Path(__file__).with_name("worker.py")],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=self._errors,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                )
            return self._process

    def validate(self, requests: list[tuple[dict[str, Any], dict[str, Any]]]) -> list[Any]:
        """For each suite, its expectations' results, or the text of what went wrong."""
        with self._lock:
            process = self.start()
            assert process.stdin and process.stdout and self._errors
            try:
                pickle.dump(requests, process.stdin)
                process.stdin.flush()
                return list(pickle.load(process.stdout))
            except (OSError, EOFError, pickle.UnpicklingError):
                self.stop()
                self._errors.seek(0)
                last_words = self._errors.read().decode(errors="replace").strip()[-400:]
                return [f"Great Expectations stopped. {last_words}"] * len(requests)
            except BaseException:
                # Its reply would be taken for the next request's.
                self.stop()
                raise

    def stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()


runner = Runner()
atexit.register(runner.stop)
# A forked child must not share its parent's pipes or lock.
os.register_at_fork(after_in_child=lambda: Runner.__init__(runner))
