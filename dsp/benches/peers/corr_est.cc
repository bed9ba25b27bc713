// Times GNU Radio's corr_est_cc with one template and no search over carrier offset.
// Usage: corr_est TEMPLATE.cf32 SAMPLES.cf32. Prints samples per second of CPU.

#include <gnuradio/blocks/head.h>
#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/digital/corr_est_cc.h>
#include <gnuradio/top_block.h>

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <fstream>
#include <vector>

static const uint64_t kSamples = 20000000;

static std::vector<gr_complex> load(const char* path) {
    std::ifstream file(path, std::ios::binary);
    std::vector<gr_complex> samples;
    for (gr_complex z; file.read(reinterpret_cast<char*>(&z), sizeof z);) samples.push_back(z);
    return samples;
}

// CPU seconds of a flow graph with the correlator, or without it if there is no template.
static double run(const std::vector<gr_complex>& samples, const std::vector<gr_complex>& pulse) {
    auto graph = gr::make_top_block("corr_est");
    gr::basic_block_sptr last = gr::blocks::head::make(sizeof(gr_complex), kSamples);
    graph->connect(gr::blocks::vector_source_c::make(samples, true), 0, last, 0);
    if (!pulse.empty()) {
        auto correlator = gr::digital::corr_est_cc::make(pulse, 1, 0, 0.9, gr::digital::THRESHOLD_ABSOLUTE);
        graph->connect(last, 0, correlator, 0);
        last = correlator;
    }
    graph->connect(last, 0, gr::blocks::null_sink::make(sizeof(gr_complex)), 0);
    const std::clock_t start = std::clock();
    graph->run();
    return double(std::clock() - start) / CLOCKS_PER_SEC;
}

int main(int argc, char** argv) {
    if (argc != 3) return 2;
    const auto pulse = load(argv[1]), samples = load(argv[2]);
    double with = 1e9, without = 1e9;
    for (int round = 0; round < 3; round++) {
        with = std::min(with, run(samples, pulse));
        without = std::min(without, run(samples, {}));
    }
    // The source and the sink are not charged to the correlator.
    std::printf("%f\n", kSamples / (with - without));
}
