"""A GNU Radio flowgraph that is the air between Lampyr nodes with [radio.zmq].

Every node hears every other. Each has an oscillator that is off, and each pair a direct
path and an echo that fade. Copy this file, and change `link` to try a channel of your own.
"""

import argparse
import itertools
import math
import signal
from pathlib import Path
from typing import Any

from gnuradio import (  # type: ignore[import-not-found,import-untyped,unused-ignore]
    analog,
    blocks,
    channels,
    filter,
    gr,
    zeromq,
)

SIZE = gr.sizeof_gr_complex
# Each resampler takes its output from this many samples ahead, so a path that did not
# make up for two of them would arrive before it was sent.
RESAMPLER_ADVANCE = 3
# The fading model is costly and its gain changes slowly, so each gain is held this long.
FADING_HOLD = 32
SINUSOIDS = 8
# How long a ZeroMQ block waits before it looks whether the flowgraph has been stopped.
TIMEOUT_MS = 100


class Air:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self.graph = gr.top_block("Lampyr's air")
        self.seeds = itertools.count(1000 * args.seed + 1, 10)
        count = len(args.node)
        errors = [args.ppm * 1e-6 * (2 * n / (count - 1) - 1) for n in range(count)]
        radiated = [self.transmitter(tx, e) for (tx, _), e in zip(args.node, errors)]
        arriving: list[list[Any]] = [[] for _ in range(count)]
        for a, b in itertools.combinations(range(count), 2):
            at_b, at_a = self.link(radiated[a], radiated[b])
            arriving[a] += at_a
            arriving[b] += at_b
        for (_, rx), error, paths in zip(args.node, errors, arriving):
            self.receiver(rx, error, paths)
        if args.record:
            for number, stream in enumerate(radiated, 1):
                file = blocks.file_sink(SIZE, str(args.record / f"node-{number}.cf32"))
                self.chain(stream, file)

    def chain(self, *stages: Any) -> Any:
        self.graph.connect(*stages)
        return stages[-1]

    def combine(self, block: Any, inputs: list[Any]) -> Any:
        for port, stream in enumerate(inputs):
            self.graph.connect(stream, (block, port))
        return block

    def carrier(self, error: float) -> Any:
        offset_hz = error * self.args.frequency
        return blocks.rotator_cc(math.tau * offset_hz / self.args.sample_rate)

    def transmitter(self, address: str, error: float) -> Any:
        """What a node radiates, in true time. One oscillator drives clock and carrier."""
        source = zeromq.req_source(SIZE, 1, address, TIMEOUT_MS)
        clock = filter.mmse_resampler_cc(0, 1 + error)
        return self.chain(source, clock, self.carrier(error))

    def link(self, *ends: Any) -> list[list[Any]]:
        """For each end, its paths to the other. Both ways fade alike, as on the air."""
        args = self.args
        direct = self.fading(0, args.rice_db)
        echo = self.fading(args.echo_db, None)
        paths = [(args.delay, direct), (args.delay + args.echo_delay, echo)]
        return [[self.path(end, *path) for path in paths] for end in ends]

    def path(self, stream: Any, delay: int, gain: Any) -> Any:
        late = self.chain(stream, blocks.delay(SIZE, delay + 2 * RESAMPLER_ADVANCE))
        return self.combine(blocks.multiply_cc(), [late, gain])

    def fading(self, mean_db: float, rice_db: float | None) -> Any:
        """A stream of gains: Rician, or Rayleigh without `rice_db`."""
        doppler = self.args.doppler_hz * FADING_HOLD / self.args.sample_rate
        rice = 10 ** ((rice_db or 0) / 10)
        seed = next(self.seeds)
        return self.chain(
            analog.sig_source_c(1, analog.GR_CONST_WAVE, 0, 10 ** (mean_db / 20)),
            channels.fading_model(SINUSOIDS, doppler, rice_db is not None, rice, seed),
            blocks.repeat(SIZE, FADING_HOLD),
        )

    def receiver(self, address: str, error: float, paths: list[Any]) -> None:
        # Nodes send at a mean power of one.
        level = 10 ** (-self.args.snr_db / 20)
        noise = analog.fastnoise_source_c(
            analog.GR_GAUSSIAN, level, next(self.seeds), 1 << 18
        )
        heard = self.chain(
            self.combine(blocks.add_cc(), paths),
            self.carrier(-error),
            filter.mmse_resampler_cc(0, 1 / (1 + error)),
        )
        noisy = self.combine(blocks.add_cc(), [heard, noise])
        if self.args.real_time:
            noisy = self.chain(noisy, blocks.throttle(SIZE, self.args.sample_rate))
        self.chain(noisy, zeromq.rep_sink(SIZE, 1, address, TIMEOUT_MS))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    option = parser.add_argument
    option(
        "--node",
        nargs=2,
        action="append",
        required=True,
        metavar=("TX", "RX"),
        help="the `tx` and `rx` of one node's file; repeat it for each node",
    )
    option("--sample-rate", type=float, default=2e6, help="as in the nodes' files")
    option("--frequency", type=float, default=915e6, help="the carrier, in hertz")
    option("--ppm", type=float, default=10, help="oscillators spread over ± this")
    option("--snr-db", type=float, default=20, help="of the direct path, on average")
    option("--doppler-hz", type=float, default=5, help="how fast the paths fade")
    option("--rice-db", type=float, default=10, help="the direct path's K factor")
    option("--delay", type=int, default=1, help="of the direct path, in samples")
    option("--echo-db", type=float, default=-10, help="against the direct path")
    option("--echo-delay", type=int, default=2, help="samples after the direct path")
    option("--seed", type=int, default=1, help="for the noise and the fading")
    option("--real-time", action="store_true", help="run no faster than the clock")
    option("--record", type=Path, metavar="DIR", help="keep what each node radiates")
    args = parser.parse_args()
    if len(args.node) < 2:
        parser.error("give --node at least twice")
    if min(args.delay, args.echo_delay) < 0:
        parser.error("a delay cannot be negative")

    # Blocked before GNU Radio starts its threads, so that only `sigwait` takes them.
    stops = {signal.SIGINT, signal.SIGTERM}
    signal.pthread_sigmask(signal.SIG_BLOCK, stops)
    graph = Air(args).graph
    graph.start()
    signal.sigwait(stops)
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    main()
