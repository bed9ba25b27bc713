"""Joins three daemons through a GNU Radio flowgraph, and measures what they radiate.

It fails unless all link, deliver packets and reach their shares within 2%.
Options that are not listed here go to tools/flowgraph/channel.py.
"""

import argparse
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).resolve().parent
DEMANDS = {1: 4, 2: 8, 3: 12}
DELTA = 1
SAMPLE_RATE = 1_000_000
FRAME = SAMPLE_RATE // 10
MEASURED_FRAMES = 20
TOLERANCE = 0.02
# The nodes run in lock step, so a slow host only takes longer. This catches a deadlock.
STALL_S = 120


class DemoError(Exception):
    """The run could not be finished."""


def free_addresses(count: int) -> list[str]:
    with ExitStack() as held:
        servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
        ports = [held.enter_context(server).getsockname()[1] for server in servers]
    return [f"tcp://127.0.0.1:{port}" for port in ports]


class Network:
    def __init__(self, programs: Path, options: list[str], undo: ExitStack) -> None:
        self.folder = Path(undo.enter_context(tempfile.TemporaryDirectory()))
        self.options = ["--sample-rate", str(SAMPLE_RATE), *options]
        self.daemons = []
        self.processes: list[subprocess.Popen[bytes]] = []
        undo.callback(self.close)
        addresses = free_addresses(2 * len(DEMANDS))
        for node, demand in DEMANDS.items():
            tx, rx = addresses.pop(), addresses.pop()
            self.options += ["--node", tx, rx]
            config = self.folder / f"{node}.toml"
            config.write_text(f"""
                id = {node}
                demand = {demand}
                sample-rate = {SAMPLE_RATE}
                traffic = "saturate"
                schedule.delta = {DELTA}
                status.socket = "{node}.sock"
                log.level = "warn"
                radio.zmq = {{ tx = "{tx}", rx = "{rx}" }}
            """)
            daemon = self.spawn(
                programs / "lampyrd", "--config", config, "--seed", node
            )
            self.daemons.append(daemon)
        self.start_channel()

    def spawn(self, *command: object) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(list(map(str, command)), stdout=sys.stderr)
        self.processes.append(process)
        return process

    def close(self) -> None:
        """Nothing is kept, and in lock step only the first to go could say goodbye."""
        for process in self.processes:
            process.kill()
        for process in self.processes:
            process.wait()

    def start_channel(self) -> None:
        script = HERE / "channel.py"
        record = ("--record", self.folder)
        self.channel = self.spawn(sys.executable, script, *self.options, *record)

    def status(self, node: int) -> Any:
        """Asks again while the daemon is starting, or too busy to answer."""
        for _ in range(10 * STALL_S):
            if any(p.poll() is not None for p in [*self.daemons, self.channel]):
                raise DemoError("a daemon or the flowgraph has stopped")
            try:
                with socket.socket(socket.AF_UNIX) as client:
                    client.connect(str(self.folder / f"{node}.sock"))
                    client.sendall(b"status\n")
                    report = json.loads(client.makefile().readline())
                if "error" not in report:
                    return report
            except (OSError, ValueError):
                pass
            time.sleep(0.1)
        raise DemoError(f"node {node} does not answer")

    def run_for(self, seconds: float) -> dict[int, Any]:
        """Waits for that much of the nodes' time to pass, and returns their reports."""
        now = self.status(1)["uptime_s"]
        end, moved = now + seconds, time.monotonic()
        while now < end:
            time.sleep(0.1)
            before, now = now, self.status(1)["uptime_s"]
            if now > before:
                moved = time.monotonic()
            elif time.monotonic() - moved > STALL_S:
                raise DemoError(f"the samples stand still at {now:.3f} s")
        return {node: self.status(node) for node in DEMANDS}

    def on_air(self) -> dict[int, Any]:
        """Whether each node radiated, for each sample of the last frames."""
        files = {node: self.folder / f"node-{node}.cf32" for node in DEMANDS}
        size = np.dtype(np.complex64).itemsize
        count = MEASURED_FRAMES * FRAME
        offset = (min(f.stat().st_size for f in files.values()) // size - count) * size
        return {
            node: np.fromfile(file, np.complex64, count, offset=offset) != 0
            for node, file in files.items()
        }


def share(on_air: Any) -> float:
    """The median turn, from its first sample to its last. Every share is under a half."""
    samples = np.flatnonzero(on_air)
    gaps = np.flatnonzero(np.diff(samples) > FRAME // 2)
    turns = samples[gaps[1:]] - samples[gaps[:-1] + 1] + 1
    return float(np.median(turns)) / FRAME if len(turns) else 0.0


def measure(network: Network, settle_s: float) -> list[str]:
    """Prints a table, and returns what is wrong."""
    before = network.run_for(settle_s)
    after = network.run_for(MEASURED_FRAMES * FRAME / SAMPLE_RATE)
    on_air = network.on_air()
    faults = []
    print("node  predicted  radiated  links  packets  bursts lost  clock error")
    for node, report in after.items():
        old, new = before[node]["counters"], report["counters"]
        added = {key: new[key] - old[key] for key in new if key != "dropped"}
        fair = DEMANDS[node] / sum(demand + DELTA for demand in DEMANDS.values())
        got = share(on_air[node])
        links = sum(other["link"] == "up" for other in report["neighbors"])
        corrupt = added["bursts_corrupt"]
        lost = corrupt / max(1, added["bursts_received"] + corrupt)
        print(
            f"{node:<4} {fair:10.2%} {got:9.2%} {links:6} {added['test_packets']:8}"
            f" {lost:12.0%} {report['clock_error_ns'] or float('nan'):9.0f} ns"
        )
        checks = {
            "is not linked to both others": links == len(DEMANDS) - 1,
            "is not within 2% of its share": abs(got / fair - 1) <= TOLERANCE,
            "received no packet": added["test_packets"] > 0,
            "delivered no packet": added["packets_sent"] > 0,
            "received a damaged packet": new["test_packets_damaged"] == 0,
            "sent a burst late": added["late_bursts"] == 0,
        }
        faults += [f"node {node} {what}" for what, holds in checks.items() if not holds]
    overlap = np.count_nonzero(np.sum(list(on_air.values()), axis=0) > 1)
    print(f"samples in which two nodes radiated: {overlap}", flush=True)
    return faults + ["nodes sent at once"] * bool(overlap)


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="tools/gnuradio-demo", description=__doc__, allow_abbrev=False
    )
    parser.add_argument(
        "--programs",
        type=Path,
        metavar="DIR",
        help="the folder with a lampyrd that has ZeroMQ (default: build it with cargo)",
    )
    parser.add_argument(
        "--settle",
        type=float,
        default=5,
        metavar="SECONDS",
        help="of the nodes' time, before measuring (default: 5)",
    )
    parser.add_argument(
        "--restart",
        action="store_true",
        help="then kill the flowgraph, start it anew, and measure again",
    )
    args, options = parser.parse_known_args()
    if not 1 <= args.settle <= 60:
        parser.error("--settle must be from 1 to 60; each second records 24 MB")
    if args.programs is None:
        root = HERE.parents[1]
        build = ["cargo", "build", "--locked", "--features", "zmq", "--bin", "lampyrd"]
        subprocess.run(build, cwd=root, check=True)
        args.programs = root / os.environ.get("CARGO_TARGET_DIR", "target") / "debug"
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    try:
        with ExitStack() as undo:
            network = Network(args.programs.resolve(), options, undo)
            faults = measure(network, args.settle)
            if args.restart:
                network.channel.kill()
                network.channel.wait()
                network.start_channel()
                faults += measure(network, args.settle)
    except (DemoError, OSError) as error:
        faults = [str(error)]
    except KeyboardInterrupt:
        return 130
    for fault in faults:
        print(f"FAILED: {fault}", file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
