"""What may stand between Tiepoint and its database: a pooler, a link that goes silent, and a small disk."""

import select
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

import psycopg
import pytest
from sqlalchemy import make_url

from tests.support.servers import Process, free_port, installed, unprivileged


def through(port, url):
    """The same database at another port."""
    return make_url(url).set(port=port).render_as_string()


class PgBouncer(Process):
    """In transaction mode, with so few sessions that every client gets each of them."""

    def __init__(self, postgres):
        self.port = free_port()
        self._probe, folder = through(self.port, postgres.url()), postgres.folder
        (folder / "users.txt").write_text('"postgres" ""\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = trust\nauth_file = users.txt\npool_mode = transaction\ndefault_pool_size = 3\n"
        )
        command = [installed("pgbouncer", "pgbouncer", "/usr/sbin"), "pgbouncer.ini"]
        super().__init__(command, folder / "pgbouncer.log", **unprivileged(folder))

    def ready(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self._probe):
            return True


class Relay:
    """Forwards to a port on loopback, until it goes silent without closing anything, as a lost host does."""

    def __init__(self, port):
        self._target, self._listener = port, socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.silent, self._closed = threading.Event(), threading.Event()
        self.cut = lambda _sent: None
        """Given what a client sends: how many of those bytes pass before the silence. None for no silence."""
        self._thread = threading.Thread(target=self._forward)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_error):
        self._closed.set()
        self._thread.join()

    def _forward(self):
        peers, clients = {}, set()
        while not (self._closed.is_set() or self.silent.is_set()):
            for end in select.select([self._listener, *peers], [], [], 0.05)[0][:1]:
                if end is self._listener:
                    client, server = end.accept()[0], socket.create_connection(("127.0.0.1", self._target))
                    peers |= {client: server, server: client}
                    clients.add(client)
                elif data := end.recv(2**16):
                    passing = self.cut(data) if end in clients else None
                    peers[end].sendall(data[:passing])
                    if passing is not None:
                        self.silent.set()
                else:
                    peers.pop(peers[end]).close()
                    peers.pop(end).close()
        self._closed.wait()
        for end in (self._listener, *peers):
            end.close()


@contextmanager
def small_disk(folder, megabytes):
    """Mount a file system of this size on a new folder."""
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m,mode=700", "tmpfs", folder]
    if subprocess.run(command, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small file system")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(folder):
    """Take every free byte of the folder's disk, and return the file that holds them."""
    with (folder / "filler").open("wb", buffering=0) as file, suppress(OSError):
        while file.write(bytes(2**20)):
            pass
    return folder / "filler"
