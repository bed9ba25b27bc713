"""Daemons in network namespaces on the real-time file loopback, for tools/net-check."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

FRAME_S = 0.1
LEAD_S = 0.02


class CheckError(Exception):
    """A check did not hold."""


def require(holds: object, what: str) -> None:
    if not holds:
        raise CheckError(what)


def require_program(name: str | Path) -> None:
    """A missing server would otherwise show only as a timeout."""
    require(shutil.which(name), f"{name} was not found; install it, or put it on PATH")


def wait_until(
    ready: Callable[[], object], what: str, seconds: float = 40, pause: float = 0.25
) -> None:
    deadline = time.monotonic() + seconds
    while not ready():
        require(time.monotonic() < deadline, f"timed out waiting for {what}")
        time.sleep(pause)


def output(*command: str | Path, seconds: float = 180) -> str:
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=seconds, check=False
    )
    words = " ".join(map(str, command))
    require(done.returncode == 0, f"`{words}` failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


class Node:
    """One namespace. Node N has the addresses 10.77.0.N and fd77::N."""

    daemon: subprocess.Popen[bytes]

    def __init__(self, bed: "Testbed", number: int) -> None:
        self.bed = bed
        self.id = number
        self.v4 = f"10.77.0.{number}"
        self.v6 = f"fd77::{number}"
        namespace = f"{bed.folder.name}-{number}"
        output("ip", "netns", "add", namespace)
        bed.undo.callback(output, "ip", "netns", "delete", namespace)
        self.inside = ("ip", "netns", "exec", namespace)
        self.run("ip", "link", "set", "lo", "up")

    def path(self, suffix: str) -> Path:
        return self.bed.folder / f"node-{self.id}.{suffix}"

    def run(self, *command: str | Path) -> str:
        require_program(command[0])
        return output(*self.inside, *command)

    def reaches(self, address: str) -> bool:
        ping = [*self.inside, "ping", "-c", "1", "-W", "2", address]
        return subprocess.run(ping, capture_output=True, check=False).returncode == 0

    def spawn(self, *command: str | Path) -> subprocess.Popen[bytes]:
        require_program(command[0])
        with self.path("log").open("ab") as log:
            process = subprocess.Popen([*self.inside, *command], stdout=log, stderr=log)
        self.bed.undo.callback(stop, process)
        return process

    def start(
        self,
        top: str = "",
        air: str = "",
        interface: str = "",
        tables: str = "",
        lead_s: float = LEAD_S,
    ) -> None:
        """Starts the daemon, with more TOML for each place in its configuration."""
        self.path("toml").write_text(f"""
            id = {self.id}
            {top}
            [radio.loopback]
            dir = "air"
            lead = "{lead_s * 1000:.0f}ms"
            clock-ppm = {self.id * 10 - 25}
            {air}
            [interface]
            address = ["{self.v4}/24", "{self.v6}/64"]
            {interface}
            [status]
            socket = "{self.path("sock")}"
            {tables}
        """)
        lampyrd = self.bed.programs / "lampyrd"
        config = self.path("toml")
        self.daemon = self.spawn(*self.bed.priority, lampyrd, "--config", config)

    def status(self) -> Any:
        lampyr = self.bed.programs / "lampyr"
        socket = self.path("sock")
        return json.loads(output(lampyr, "status", "--json", "--socket", socket))

    def has_links(self, count: int) -> bool:
        require(self.daemon.poll() is None, f"node {self.id} has stopped")
        try:
            status = self.status()
        except CheckError:
            return False
        up = [other for other in status["neighbors"] if other["link"] == "up"]
        return bool(status["gate_open"]) and len(up) == count

    def kernel_status(self, field: str) -> set[str]:
        """A field of /proc's status, from every thread of the daemon."""
        threads = Path(f"/proc/{self.daemon.pid}/task").glob("*/status")
        lines = (line for path in threads for line in path.read_text().splitlines())
        return {line.split()[1] for line in lines if line.startswith(f"{field}:")}


class Testbed:
    """A folder, a key, and all that must be undone afterwards."""

    def __init__(self, programs: Path, undo: ExitStack) -> None:
        self.programs = programs
        self.undo = undo
        folder = undo.enter_context(tempfile.TemporaryDirectory(prefix="lampyr-"))
        self.folder = Path(folder)
        # The daemons become the user nobody, who must still reach the air.
        os.umask(0o022)
        self.folder.chmod(0o755)
        (self.folder / "air").mkdir()
        shutil.chown(self.folder / "air", "nobody")
        self.priority: tuple[str, ...] = ("chrt", "--fifo", "1")
        try:
            output(*self.priority, "true")
        except CheckError:
            self.priority = ()

    def nodes(self, count: int) -> list[Node]:
        return [Node(self, number) for number in range(1, count + 1)]

    def security(self, name: str = "network") -> str:
        key = self.folder / f"{name}.key"
        if not key.exists():
            output(self.programs / "lampyr", "keygen", "--output", key)
        return f'[security]\nkey-file = "{key}"\n'


def settle(nodes: list[Node], links: list[int] | None = None) -> None:
    """Waits until each node has that many links, by default one to each other node."""
    wanted = links or [len(nodes) - 1] * len(nodes)
    wait_until(lambda: all(map(Node.has_links, nodes, wanted)), "the links")
    time.sleep(20 * FRAME_S)


@contextmanager
def testbed(programs: Path) -> Iterator[Testbed]:
    with ExitStack() as undo:
        bed = Testbed(programs, undo)
        try:
            yield bed
        except CheckError as error:
            for log in sorted(bed.folder.glob("*.log")):
                tail = log.read_text(errors="replace").splitlines()[-12:]
                error.add_note("\n".join([f"--- {log.name}", *tail]))
            raise
