"""Carries real traffic over simulated radios, with ping, iperf3, babeld and tshark.

Run it as root. It makes its own network namespaces, and takes about six minutes.
"""

import argparse
import hashlib
import json
import os
import pwd
import random
import re
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from testbed import (
    FRAME_S,
    LEAD_S,
    CheckError,
    Node,
    Testbed,
    output,
    require,
    settle,
    testbed,
    wait_until,
)

ROOT = Path(__file__).resolve().parents[2]
# 64-QAM 5/6 carries 60 bytes in 140 samples.
TOP_RATE_BPS = 2e6 * 60 * 8 / 140


def ping(
    node: Node, address: str, *options: str, count: int = 40, pause: float = 0.113
) -> list[float]:
    """The round trips in seconds. Every echo must come back, and only once."""
    text = node.run("ping", "-c", str(count), "-i", str(pause), *options, address)
    times = [float(ms) / 1000 for ms in re.findall(r"time=([\d.]+) ms", text)]
    require(len(times) == count, f"{len(times)} replies to {count} pings:\n{text}")
    return times


def serve(node: Node, port: int, *command: str | Path) -> subprocess.Popen[bytes]:
    server = node.spawn(*command)
    wait_until(lambda: node.run("ss", "-Hltn", f"sport = :{port}"), "the server")
    return server


def iperf(client: Node, server: Node, *options: str) -> Any:
    serve(server, 5201, "iperf3", "--server", "--one-off")
    return json.loads(client.run("iperf3", "--json", "-c", server.v4, *options))["end"]


def check_ping(bed: Testbed) -> str:
    nodes = one, two, three = bed.nodes(3)
    for node in nodes:
        capture = f'[capture]\nfile = "{node.path("pcapng")}"'
        node.start(tables=bed.security() + capture)
    settle(nodes)
    times = ping(one, two.v4) + ping(one, three.v6) + ping(three, one.v4, "-s", "4000")
    worst = f"worst round trip {max(times) * 1000:.0f} ms"
    require(max(times) < 2 * FRAME_S + LEAD_S, worst)

    nobody = str(pwd.getpwnam("nobody").pw_uid)
    require(one.kernel_status("Uid") == {nobody}, "a thread is still root")
    require(one.kernel_status("CapPrm") == {"0" * 16}, "a thread has capabilities")

    def echo_times(node: Node) -> list[float]:
        wanted = f"icmp.type == 8 && icmp.checksum.status == 1 && ip.dst == {two.v4}"
        read = ("tshark", "-r", node.path("pcapng"), "-Y", wanted)
        text = output(*read, "-T", "fields", "-e", "frame.time_epoch")
        return [float(line) for line in text.split()]

    sent, received = echo_times(one), echo_times(two)
    require(len(sent) == len(received) == 40, "tshark misses echo requests")
    on_one_clock = all(0 < b - a < 2 * FRAME_S for a, b in zip(sent, received))
    require(on_one_clock, "the captures of two nodes do not line up")
    mean = sum(times) / len(times) * 1000
    return f"{len(times)} of {len(times)}, mean {mean:.0f} ms, {worst}; tshark agrees"


def check_tap(bed: Testbed) -> str:
    nodes = one, two = bed.nodes(2)
    for node in nodes:
        node.start(interface='kind = "tap"\nmtu = 9000')
    settle(nodes)
    ping(one, two.v4, "-M", "do", "-s", "8972", count=10)
    ping(two, one.v6, count=10)
    return "ARP, neighbour discovery and 9,000-byte packets"


def check_restart(bed: Testbed) -> str:
    nodes = one, two = bed.nodes(2)
    for node in nodes:
        node.start(tables=bed.security())
    settle(nodes)
    ping(one, two.v4, count=5)
    two.daemon.kill()
    two.daemon.wait()
    began = time.monotonic()
    two.start(tables=bed.security() + 'mode = "authenticate"')
    wait_until(lambda: one.reaches(two.v4), "the restarted node")
    took = time.monotonic() - began
    two.run("ip", "address", "add", "10.77.0.99/24", "dev", "lampyr0")
    wait_until(lambda: one.reaches("10.77.0.99"), "an address added by hand")
    ping(one, two.v6, count=10)
    return f"a killed node answers again within {took:.1f} s"


def check_wrong_key(bed: Testbed) -> str:
    one, two, stranger = bed.nodes(3)
    for node in (one, two):
        node.start(tables=bed.security())
    settle([one, two])
    stranger.start(tables=bed.security("other"))
    time.sleep(30 * FRAME_S)
    reached = [stranger.reaches(address) for address in (one.v4, "ff02::2%lampyr0")]
    require(not any(reached), "a node with the wrong key got an answer")
    require(stranger.status()["counters"]["packets_received"] == 0, "it got a packet")
    require(stranger.status()["neighbors"] == [], "it has a neighbour")
    require(one.status()["counters"]["headers_unauthentic"] > 0, "it went unheard")
    require([n["id"] for n in one.status()["neighbors"]] == [2], "it was admitted")
    wait_until(lambda: one.reaches(two.v4), "the members to reach each other")
    return "no packet either way; the members carry on"


def check_lossy_tcp(bed: Testbed) -> str:
    nodes = one, two = bed.nodes(2)
    for node in nodes:
        node.start('demand = "auto"', air="loss = 0.1", tables=bed.security())
    settle(nodes)
    data = random.Random(1).randbytes(10_000_000)
    (bed.folder / "file").write_bytes(data)
    http = (sys.executable, "-m", "http.server", "-b", two.v4, "-d", bed.folder, "80")
    serve(two, 80, *http)
    fetch = (
        "import hashlib, http.client as h, sys; c = h.HTTPConnection(sys.argv[1]);"
        "c.request('GET', '/file'); print(hashlib.sha256(c.getresponse().read()).hexdigest())"
    )
    began = time.monotonic()
    digest = one.run(sys.executable, "-c", fetch, two.v4).strip()
    took = time.monotonic() - began
    require(digest == hashlib.sha256(data).hexdigest(), "the hashes differ")
    counters = two.status()["counters"]
    lost = counters["bursts_unacknowledged"] / counters["bursts_sent"]
    require(lost > 0.05, f"only {lost:.1%} of bursts were lost")
    return f"10 MB intact in {took:.0f} s ({80 / took:.2f} Mbit/s), {lost:.0%} of bursts lost"


def start_routed(nodes: list[Node], pairs: list[tuple[int, int]]) -> str:
    """Starts babeld and the daemons, linked in these pairs. Returns their air."""
    air = f"link = [{', '.join(f'{{ nodes = [{a}, {b}] }}' for a, b in pairs)}]"
    for node in nodes:
        files = ("-I", node.path("pid"), "-S", node.path("state"))
        node.spawn("babeld", "-c", ROOT / "configs/babeld.conf", *files)
        node.start(air=air)
    return air


def gateways(node: Node, to: Node) -> list[str]:
    """The next hops of babeld's routes to both addresses, as far as it has any."""
    routes = (
        node.run("ip", family, "route", "show", address, "proto", "babel")
        for family, address in (("-4", to.v4), ("-6", to.v6))
    )
    return re.findall(r"via (?:inet6 )?(\S+)", "".join(routes))


def seconds_until(ready: Callable[[], object], what: str) -> float:
    began = time.monotonic()
    wait_until(ready, what, pause=0.05)
    return time.monotonic() - began


def check_babel(bed: Testbed) -> str:
    nodes = one, two, three, four = bed.nodes(4)
    air = start_routed(nodes, [(1, 2), (2, 3), (3, 4)])

    def seconds_to_routes() -> float:
        seconds_until(lambda: all(map(Node.has_links, nodes, [1, 2, 2, 1])), "links")
        ends = ((one, four), (four, one))
        return seconds_until(
            lambda: all(len(gateways(*pair)) == 2 for pair in ends), "routes"
        )

    first = seconds_to_routes()
    times = ping(one, four.v4, count=20) + ping(four, one.v6, count=20)
    require(two.status()["counters"]["packets_to_host"] >= 80, "node 2 did not relay")
    three.daemon.kill()
    three.daemon.wait()
    gone = seconds_until(lambda: not gateways(one, four), "the routes to go")
    time.sleep(3)
    three.start(air=air)
    again = seconds_to_routes()
    ping(one, four.v4, count=5)
    figure = (
        f"routes {first:.1f} s after the links; 40 of 40, worst {max(times) * 1000:.0f} ms; "
        f"withdrawn {gone:.1f} s after a relay dies, and back {again:.1f} s after its links"
    )
    require(first <= 4 and gone <= 3 and again <= 3, figure)
    return figure


def check_detour(bed: Testbed) -> str:
    nodes = one, two, three, four = bed.nodes(4)
    start_routed(nodes, [(1, 2), (2, 3), (3, 4), (4, 1)])
    settle(nodes, links=[2] * 4)
    wait_until(lambda: one.reaches(three.v4), "routes")
    time.sleep(5)
    relay, other = (two, four) if gateways(one, three)[0] == two.v4 else (four, two)
    relay.daemon.kill()
    ends = ((one, three), (three, one))
    took = seconds_until(
        lambda: all(other.v4 in gateways(*pair) for pair in ends), "a detour"
    )
    ping(one, three.v4, count=10)
    figure = f"a ring of four goes round a dead relay after {took:.1f} s"
    require(took <= 3, figure)
    return figure


def check_ping_under_load(bed: Testbed) -> str:
    nodes = one, two = bed.nodes(2)
    for node in nodes:
        node.start()
    settle(nodes)
    idle = statistics.median(ping(one, two.v4))
    serve(two, 5201, "iperf3", "--server", "--one-off")
    one.spawn("iperf3", "-c", two.v4, "--congestion", "cubic", "--time", "20")
    time.sleep(5)
    loaded = statistics.median(ping(one, two.v4))
    sent = one.status()["counters"]["packets_sent"]
    require(sent > 1000, f"the transfer sent only {sent} packets")
    figure = f"median {idle * 1000:.0f} ms idle, {loaded * 1000:.0f} ms beside TCP"
    require(loaded < idle + FRAME_S / 2, figure)
    return figure


def pings_in_cycles(bed: Testbed, demand: str, key: bool) -> str:
    nodes = one, two, *_ = bed.nodes(4)
    tables = "[schedule]\ncycles = 10\n" + (bed.security() if key else "")
    for node in nodes:
        node.start(f"demand = {demand}", tables=tables, lead_s=0.003)
    settle(nodes)

    def median_ms(other: Node) -> float:
        # The pause is out of step with the cycle, so the echoes meet every moment of it.
        return 1000 * statistics.median(ping(one, other.v4, count=150, pause=0.0313))

    serve(two, 5201, "iperf3", "--server", "--one-off")
    options = ("--congestion", "cubic", "--time", "7", "--omit", "2")
    with ThreadPoolExecutor() as pool:
        # An echo's time depends on whose parts follow whose, so all three orders are tried.
        idle = sorted(pool.map(median_ms, nodes[1:]))
        stream = pool.submit(one.run, "iperf3", "--json", "-c", two.v4, *options)
        time.sleep(3)
        loaded = median_ms(two)
        require(not stream.done(), "the transfer ended before the echoes did")
    rate = json.loads(stream.result())["end"]["sum_received"]["bits_per_second"]
    late = sum(node.status()["counters"]["late_bursts"] for node in nodes)
    figure = (
        f"medians of {', '.join(f'{ms:.1f}' for ms in idle)} ms to three neighbours, and "
        f"{loaded:.1f} ms beside {rate / 1e6:.2f} Mbit/s of TCP; {late} late bursts"
    )
    require(idle[-1] <= 20 and loaded <= 40, figure)
    # Node 1 has at least a quarter of the frame, and the transfer must have filled it.
    require(rate > 0.6 * TOP_RATE_BPS / 4, figure)
    return figure


def check_cycles(bed: Testbed) -> str:
    return pings_in_cycles(bed, "20", key=False)


def check_cycles_auto(bed: Testbed) -> str:
    return pings_in_cycles(bed, '"auto"', key=True)


def check_iperf(bed: Testbed) -> str:
    nodes = bed.nodes(4)
    for node in nodes:
        node.start('demand = "auto"')
    settle(nodes)
    end = iperf(nodes[0], nodes[1], "--time", "15", "--omit", "3")
    rate = end["sum_received"]["bits_per_second"]
    figure = f"one TCP stream among four nodes: {rate / 1e6:.2f} Mbit/s"
    # A quarter of the frame could not carry this much.
    require(rate > 0.5 * TOP_RATE_BPS, figure)
    return figure


def check_overload(bed: Testbed) -> str:
    nodes = one, two = bed.nodes(2)
    for node in nodes:
        node.start(tables=bed.security())
    settle(nodes)
    serve(two, 5201, "iperf3", "--server", "--one-off")
    # Node 1 has half the frame.
    offered = ("--udp", "--bitrate", f"{10 * TOP_RATE_BPS / 2:.0f}", "--time", "30")
    flood = one.spawn("iperf3", "-c", two.v4, *offered)
    memory_kb = []
    time.sleep(5)
    for _ in range(20):
        memory_kb.append(int(one.kernel_status("VmRSS").pop()))
        require(all(node.status()["locked"] for node in nodes), "a clock came unlocked")
        time.sleep(1)
    flood.wait(60)
    growth = max(memory_kb) - memory_kb[0]
    require(growth < 512, f"memory grew by {growth} kB")

    def unaccounted() -> int:
        counters = one.status()["counters"]
        dropped = sum(counters["dropped"].values()) - counters["dropped"]["incomplete"]
        at_host = counters["dropped"]["unresolved"]
        return int(
            counters["packets_offered"] - counters["packets_sent"] - dropped + at_host
        )

    wait_until(lambda: unaccounted() == 0, "every packet to be counted", 10)
    counters = one.status()["counters"]
    ratio = counters["packets_offered"] / counters["packets_sent"]
    require(ratio >= 10, f"the load was only {ratio:.1f} times the capacity")
    drops = {reason: count for reason, count in counters["dropped"].items() if count}
    return f"{ratio:.0f} times capacity; {memory_kb[0]} kB grew by {growth}; {drops}"


def simulate(bed: Testbed, scenario: str) -> Any:
    path = bed.folder / "scenario.toml"
    path.write_text(f"link-defaults = {{ snr-db = 30 }}\n{scenario}")
    return json.loads(
        output(bed.programs / "lampyr", "sim", path, "--json", seconds=900)
    )


def saturate(
    bed: Testbed, cycles: int, lead: str, least_bps: float, uneven: float
) -> str:
    figures = []
    for key in ("", "secret"):
        result = simulate(
            bed,
            f"""frames = 120
            schedule = {{ cycles = {cycles} }}
            node-defaults = {{ clock-ppm-spread = 20, lead = "{lead}", key = "{key}" }}
            node = [{{ id = 1 }}, {{ id = 2 }}, {{ id = 3 }}, {{ id = 4 }}]""",
        )
        rates = [node["goodput_bps"] for node in result["nodes"]]
        total = sum(rates)
        spread = max(abs(4 * rate / total - 1) for rate in rates)
        figures.append(
            f"{'with' if key else 'without'} a key {total / 1e6:.2f} Mbit/s, "
            f"{total / TOP_RATE_BPS:.1%} of the top rate, even within {spread:.1%}"
        )
        require(total >= least_bps and spread <= uneven, figures[-1])
    return "; ".join(figures)


def check_efficiency(bed: Testbed) -> str:
    return saturate(bed, 1, "10ms", 0.8 * TOP_RATE_BPS, uneven=0.05)


def check_cycles_efficiency(bed: Testbed) -> str:
    # Equal slots are cut into parts at different places, and each part has its costs.
    return saturate(bed, 10, "3ms", 4.8e6, uneven=0.1)


def check_auto(bed: Testbed) -> str:
    # Node 1 is held at the idle demand until the network has formed, at frame 30.
    result = simulate(
        bed,
        """frames = 60
        node-defaults = { demand = "auto", traffic = "none", clock-ppm-spread = 20 }
        node = [
            { id = 1, demand = 5, traffic = "saturate" }, { id = 2 }, { id = 3 }, { id = 4 },
        ]
        change = [{ at = "3s", node = 1, demand = "auto" }]""",
    )
    require(result["settled_frame"] is not None, "the shares never settled")
    busy, frames = result["nodes"][0], result["settled_frame"] - 30
    figure = (
        f"the busy node has {busy['share']:.1%} of the frame after {frames} frames, "
        f"and {busy['goodput_bps'] / 1e6:.2f} Mbit/s"
    )
    require(0.95 * busy["share"] >= 0.75 and frames <= 20, figure)
    return figure


CHECKS = {
    "ping": check_ping,
    "tap": check_tap,
    "restart": check_restart,
    "wrong-key": check_wrong_key,
    "lossy-tcp": check_lossy_tcp,
    "babel": check_babel,
    "detour": check_detour,
    "ping-under-load": check_ping_under_load,
    "cycles": check_cycles,
    "cycles-auto": check_cycles_auto,
    "iperf": check_iperf,
    "overload": check_overload,
    "efficiency": check_efficiency,
    "cycles-efficiency": check_cycles_efficiency,
    "auto": check_auto,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/net-check", description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join(CHECKS))
    parser.add_argument(
        "--programs",
        type=Path,
        metavar="DIR",
        help="the folder with lampyr and lampyrd (default: build them with cargo)",
    )
    args = parser.parse_args()
    if not set(args.checks) <= set(CHECKS):
        parser.error(f"the checks are: {', '.join(CHECKS)}")
    if os.geteuid() != 0:
        parser.error("making network namespaces needs root")
    if args.programs is None:
        subprocess.run(["cargo", "build", "--locked"], cwd=ROOT, check=True)
        args.programs = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug"
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    failed = False
    for name in args.checks or CHECKS:
        try:
            with testbed(args.programs.resolve()) as bed:
                print(f"ok      {name}: {CHECKS[name](bed)}", flush=True)
        except (CheckError, subprocess.TimeoutExpired) as error:
            notes = getattr(error, "__notes__", [])
            print(f"FAILED  {name}: {error}", *notes, sep="\n", flush=True)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
