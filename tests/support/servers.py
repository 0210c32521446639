"""Real servers for the tests, on loopback: Postgres, Valkey, and Tiepoint's own commands."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg
import pytest
import redis

from app.launch.embedded import valkey_command

ROOT = Path(__file__).parents[2]
TIEPOINT = [sys.executable, "-m", "app"]


def eventually(condition, what="the condition", seconds=120):
    """Poll until `condition()` is true, and return its value. The deadline only ends a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def installed(program, package, *folders):
    """The program's path. Without it a test is skipped, unless TIEPOINT_TESTS_NEED_SERVERS is set."""
    path = shutil.which(program, path=os.pathsep.join([os.environ["PATH"], *map(str, folders)]))
    if path is None:
        stop = pytest.fail if os.environ.get("TIEPOINT_TESTS_NEED_SERVERS") else pytest.skip
        stop(f"needs {program}: apt-get install {package}")
    return Path(path).resolve()


def unprivileged(folder):
    """The options with which to run, in this folder, a server that refuses to run as root."""
    if os.geteuid() != 0:
        return {"cwd": folder}
    shutil.chown(folder, "nobody")
    return {"cwd": folder, "user": "nobody"}


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def environment(**settings):
    """This process's environment with only the given settings: `lease_s=2` is TIEPOINT_LEASE_S."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TIEPOINT_")}
    return inherited | {f"TIEPOINT_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """A server that can be killed and started again. Its output gathers in one file."""

    def __init__(self, command, log_path, **options):
        self.command, self.log_path, self.options = [str(part) for part in command], log_path, options
        self.popen = None

    def start(self):
        with open(self.log_path, "ab") as log:
            self.popen = subprocess.Popen(self.command, stdout=log, stderr=log, **self.options)
        eventually(self._ready_or_dead, f"{self.command} to start")
        return self

    def _ready_or_dead(self):
        assert self.popen.poll() is None, self.log_path.read_text()
        return self.ready()

    def ready(self):
        return True

    def family(self):
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(self.popen.pid)
            return [process, *process.children(recursive=True)]
        return []

    def stop(self, how=signal.SIGTERM):
        """Signal the process alone, and return its exit code."""
        self.popen.send_signal(how)
        return self.popen.wait(60)

    def kill_all(self):
        """SIGKILL the process and all below it at one instant, as a power cut would."""
        family = self.family() if self.popen.poll() is None else []
        for how in (signal.SIGSTOP, signal.SIGKILL):
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.send_signal(how)
        self.popen.wait()
        eventually(lambda: all(is_gone(member.pid) for member in family), "the processes to die")


class Tiepoint(Process):
    """A `tiepoint` command that keeps running, with the failures of `failures/sitecustomize.py` at hand."""

    def __init__(self, arguments, log_path, **settings):
        variables = environment(**settings) | {"PYTHONPATH": f"{Path(__file__).parent / 'failures'}:{ROOT}"}
        super().__init__([*TIEPOINT, *arguments], log_path, env=variables, cwd=ROOT)

    def log(self, message=None, **fields):
        """The log's lines, or those with this message and these fields."""
        wanted = (fields | {"message": message} if message else fields).items()
        whole_lines = self.log_path.read_text().split("\n")[:-1]
        lines = [json.loads(line) for line in whole_lines if line.startswith("{")]
        return [line for line in lines if wanted <= line.items()]

    def stop(self, how=signal.SIGTERM):
        code = super().stop(how)
        assert self.log(logger="solver_core.pipeline.proof") == [], "a bound was refuted"
        return code


class Valkey(Process):
    def __init__(self, folder):
        port = free_port()
        self.url = f"redis://127.0.0.1:{port}/0"
        super().__init__(valkey_command("--bind", "127.0.0.1", "--port", str(port)), folder / "valkey.log")

    def ready(self):
        with suppress(redis.ConnectionError), redis.Redis.from_url(self.url) as client:
            return client.ping()


class Postgres(Process):
    """The machine's Postgres programs, run on a new cluster in a folder of its own."""

    def __init__(self, standby_of=None):
        initdb = installed(
            "initdb", "postgresql", *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        )
        self.programs, self.port = initdb.parent, free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="tiepoint-postgres-"))
        data, options = self.folder / "data", unprivileged(self.folder)
        create = [initdb, data, "--username=postgres", "--auth=trust", "--no-sync", "-E", "UTF8"]
        create.append("--no-locale")
        if standby_of:
            create = [self.programs / "pg_basebackup", "-D", data, "-d", standby_of.url(), "-RNc", "fast"]
        subprocess.run(create, check=True, stdout=subprocess.DEVNULL, **options)
        # A session time zone other than UTC shows up any timestamp that ignores it.
        serve = ["-D", data, "-p", self.port, "-h", "127.0.0.1", "-k", "", "-c", "timezone=Asia/Kolkata"]
        super().__init__([self.programs / "postgres", *serve], self.folder / "postgres.log", **options)

    def url(self, database="postgres"):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"

    def ready(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True

    def new_database(self):
        """Create an empty database and return its URL."""
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def crash(self):
        """Stop without a checkpoint: the next start has to replay the log."""
        self.stop(signal.SIGQUIT)

    def remove(self):
        self.crash()
        shutil.rmtree(self.folder)
