"""A PostgreSQL server under SETTLEMENT_HOME, started on demand and reachable only through a private socket."""

import hashlib
import os
import pwd
import re
import secrets
import shutil
import signal
import stat
import subprocess
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import psutil
import psycopg2
from filelock import FileLock
from psycopg2.extensions import connection as DriverConnection

from settlement.errors import SettlementError
from settlement.store.server.connections import connect_to_embedded
from settlement.store.server.programs import INSTALLED_IN, copy_programs, installation

OWNER = "settlement"
DATABASE = "settlement"
_UNPRIVILEGED_USER = "nobody"
_WAIT_SECONDS = 120
# Only part of the socket's name.
_PORT = 5432
_RUNTIME_PREFIX = "/tmp/settlement-"
_SOCKET_FOLDER = re.compile(_RUNTIME_PREFIX + "[0-9a-f]{20}/socket")
_CONFIGURATION = """
listen_addresses = ''
max_connections = 200
shared_buffers = 256MB
max_wal_size = 2GB
# The views' row estimates are large enough to trigger compilation, which costs more than their queries.
jit = off
"""
# Given at each start, so that homes of any age have them. systemd deletes POSIX shared memory when its user logs out.
_START_OPTIONS = f"-p {_PORT} -c dynamic_shared_memory_type=mmap"


class EmbeddedServer:
    def __init__(self, home: Path) -> None:
        self.folder = home / "postgres"
        self.data = self.folder / "data"
        # PostgreSQL refuses to run as root.
        self._account = pwd.getpwnam(_UNPRIVILEGED_USER) if os.geteuid() == 0 else None

    def start(self, database: str = DATABASE) -> str:
        """Starts the server and creates the database if need be, and returns its URL."""
        installation()
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with FileLock(self.folder / "lock"):
            self._make_runtime_folder()
            if connection := self._connect():
                self._copy_missing_programs()
            else:
                # One that runs without its socket cannot be told to make another.
                self._shut_down()
                self._launch()
                connection = connect_to_embedded(self._url("postgres"))
            with closing(connection):
                _create(connection, database)
            return self._url(database)

    def is_running(self) -> bool:
        return bool(self._processes())

    def stop(self) -> bool:
        """Whether it was running. None of its processes is left when this returns."""
        if not self.data.exists():
            return False
        with FileLock(self.folder / "lock"):
            self._make_runtime_folder()
            return self._shut_down()

    @property
    def _runtime(self) -> Path:
        """Holds the socket. It is not under the home folder, as a socket's path may have only about 100 bytes."""
        token = self.folder / "token"
        if not token.exists() or not token.stat().st_size:
            token.write_text(secrets.token_hex(16))
        # By the inode, a copy that is put in the place of a home never reaches the server of the one moved aside.
        identity = b"%b%b%d" % (bytes(self.folder), token.read_bytes(), token.stat().st_ino)
        return Path(_RUNTIME_PREFIX + hashlib.sha256(identity).hexdigest()[:20])

    def _url(self, database: str) -> str:
        return f"postgresql://{OWNER}@:{_PORT}/{database}?host={quote(str(self._runtime / 'socket'))}"

    def _make_runtime_folder(self) -> None:
        runtime = self._runtime
        runtime.mkdir(mode=0o700, exist_ok=True)
        if not _is_own_folder(runtime):
            raise SettlementError(f"{runtime} belongs to another user. Run as that user, or stop their server first.")
        (runtime / "socket").mkdir(mode=0o700, exist_ok=True)
        if self._account:
            runtime.chmod(0o711)
            self._hand_over(runtime / "socket")

    def _hand_over(self, path: Path) -> None:
        if self._account:
            os.chown(path, self._account.pw_uid, self._account.pw_gid, follow_symlinks=False)

    @property
    def _binaries(self) -> Path:
        """As root, a copy: the package may lie in a folder that the server's user cannot enter."""
        return (self._runtime / "programs" / INSTALLED_IN if self._account else installation()) / "bin"

    def _copy_missing_programs(self) -> None:
        """All of them at a start, and later any that a cleaner of the temporary folder has taken."""
        if self._account:
            copy_programs(self._runtime / "programs")

    def _run(self, data: Path, *command: str | Path) -> subprocess.CompletedProcess[str]:
        """As the server's user, in a data folder."""
        options: dict[str, Any] = {}
        location = str(data)
        if self._account:
            options = {"user": self._account.pw_uid, "group": self._account.pw_gid, "extra_groups": []}
            # The folder is entered before root is given up, and this path reaches it without passing its parents.
            location = "/proc/self/cwd" if Path("/proc/self/cwd").exists() else location
        return subprocess.run(
            command,
            cwd=data,
            env={"PATH": os.defpath, "LC_ALL": "C", "PGDATA": location},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            start_new_session=True,
            **options,
        )

    def _tool(self, data: Path, program: str, *arguments: str) -> None:
        done = self._run(data, self._binaries / program, *arguments)
        if done.returncode:
            log = data / "server.log"
            ending = log.read_text(errors="replace")[-800:] if log.exists() else ""
            raise SettlementError(f"The embedded PostgreSQL failed in {program}: {done.stderr.strip()}\n{ending}")

    def _initialise(self) -> None:
        """Aside, then renamed, so that an interrupted first start leaves nothing half made."""
        for stale in self.folder.glob("data.*"):
            shutil.rmtree(stale, ignore_errors=True)
        partial = self.folder / f"data.{secrets.token_hex(4)}"
        partial.mkdir(mode=0o700)
        self._hand_over(partial)
        self._tool(partial, "initdb", f"--username={OWNER}", "--encoding=UTF8", "--locale=C", "--auth=reject")
        with (partial / "postgresql.conf").open("a") as configuration:
            configuration.write(_CONFIGURATION)
        partial.rename(self.data)

    def _launch(self) -> None:
        self._make_runtime_folder()
        self._copy_missing_programs()
        if not self.data.exists():
            self._initialise()
        if self._account and self.data.stat().st_uid != self._account.pw_uid:
            for path in (self.data, *self.data.rglob("*")):
                self._hand_over(path)
        # Only the user who started the server may connect, in any role.
        (self.data / "pg_hba.conf").write_text("local all all peer map=starter\n")
        (self.data / "pg_ident.conf").write_text(f'starter "{pwd.getpwuid(os.geteuid()).pw_name}" all\n')
        # No process works in the folder, so this is left from a crash, or from the home that this one is a copy of.
        (self.data / "postmaster.pid").unlink(missing_ok=True)
        options = f"{_START_OPTIONS} -k {self._runtime / 'socket'}"
        self._tool(self.data, "pg_ctl", "start", "--log=server.log", f"--timeout={_WAIT_SECONDS}", "-o", options)

    def _processes(self) -> list[psutil.Process]:
        """Known by their working folder, which stays true when the pid file, the socket or the home's path does not."""
        named = (each for each in psutil.process_iter(["name"]) if each.info["name"] == "postgres")
        return list(filter(self._works_in_data_folder, named)) if self.data.exists() else []

    def _works_in_data_folder(self, process: psutil.Process) -> bool:
        with suppress(psutil.NoSuchProcess, OSError):
            try:
                return _is_alive(process) and Path(process.cwd() or "/").samefile(self.data)
            except psutil.AccessDenied:
                # Root in a container may not look at another user's process, but that user may.
                if self._account:
                    return not self._run(self.data, "test", f"/proc/{process.pid}/cwd", "-ef", ".").returncode
        return False

    def _shut_down(self) -> bool:
        """Whether there was anything to end. Also removes what the server had in the temporary folder."""
        processes, runtimes = self._processes(), {self._runtime}
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                if process.parent() not in processes:
                    # Before its home moved, it was given another folder.
                    sockets = (word for word in process.cmdline() if _SOCKET_FOLDER.fullmatch(word))
                    runtimes |= {Path(socket).parent for socket in sockets}
                    # PostgreSQL's fast shutdown.
                    process.send_signal(signal.SIGINT)
        deadline = time.monotonic() + _WAIT_SECONDS
        while left := [each for each in processes if _is_alive(each)] or self._processes():
            if time.monotonic() > deadline:
                raise SettlementError(
                    f"The embedded PostgreSQL, process {left[0].pid}, is still running. See {self.data}/server.log."
                )
            time.sleep(0.05)
        for runtime in runtimes:
            if runtime.exists() and _is_own_folder(runtime):
                shutil.rmtree(runtime)
        return bool(processes)

    def _connect(self) -> DriverConnection | None:
        """Waits out a server that is starting, recovering or stopping."""
        deadline = time.monotonic() + _WAIT_SECONDS
        while (self._runtime / f"socket/.s.PGSQL.{_PORT}").exists():
            try:
                return connect_to_embedded(self._url("postgres"))
            except psycopg2.OperationalError as problem:
                if not self.is_running():
                    break
                is_lasting = "FATAL" in str(problem) and "the database system is" not in str(problem)
                if is_lasting or time.monotonic() > deadline:
                    raise
                time.sleep(0.2)
        return None


def _is_alive(process: psutil.Process) -> bool:
    """Where no init collects them, as in many containers, ended processes stay listed."""
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _is_own_folder(path: Path) -> bool:
    found = path.lstat()
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid()


def _create(connection: DriverConnection, database: str) -> None:
    connection.autocommit = True
    cursor = connection.cursor()
    cursor.execute("SELECT FROM pg_database WHERE datname = %s", [database])
    if not cursor.rowcount:
        cursor.execute(f"CREATE DATABASE {psycopg2.extensions.quote_ident(database, cursor)}")
