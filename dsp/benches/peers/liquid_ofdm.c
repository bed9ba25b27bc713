/* Times liquid-dsp's ofdmflexframesync on uncoded frames with the numerology of Lampyr's modem.
 *
 * Usage: liquid_ofdm PAYLOAD_BYTES FRAMES ROUNDS
 * Prints each constellation with its best MS/s of CPU time. Fails unless every frame arrives.
 */
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <liquid/liquid.h>

enum { CARRIERS = 128, PREFIX = 12, SYMBOL = CARRIERS + PREFIX, MAX_BYTES = 4096, MAX_SAMPLES = 1 << 24 };

static int count_frame(unsigned char *header, int header_valid, unsigned char *payload, unsigned int len,
                       int payload_valid, framesyncstats_s stats, void *received) {
    (void)header, (void)payload, (void)len, (void)stats;
    *(int *)received += header_valid && payload_valid;
    return 0;
}

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* Fills samples with frames, and returns how many it used, or 0 if they do not fit. */
static int send_frames(int scheme, int bytes, int frames, float complex *samples) {
    ofdmflexframegenprops_s props;
    ofdmflexframegenprops_init_default(&props);
    props.check = LIQUID_CRC_32;
    props.fec0 = props.fec1 = LIQUID_FEC_NONE;
    props.mod_scheme = scheme;
    ofdmflexframegen sender = ofdmflexframegen_create(CARRIERS, PREFIX, 0, NULL, &props);
    unsigned char header[8] = {0}, payload[MAX_BYTES];
    int len = 0;
    for (int frame = 0; frame < frames; frame++) {
        for (int n = 0; n < bytes; n++) payload[n] = rand();
        ofdmflexframegen_assemble(sender, header, payload, bytes);
        for (int done = 0; !done; len += SYMBOL) {
            if (len + 3 * SYMBOL > MAX_SAMPLES) return 0;
            done = ofdmflexframegen_write(sender, samples + len, SYMBOL);
        }
        /* Its receiver needs a pause between frames. */
        for (int n = 0; n < 2 * SYMBOL; n++) samples[len++] = 0;
    }
    ofdmflexframegen_destroy(sender);
    /* 50 dB, at which uncoded 64-QAM has no errors. */
    for (int n = 0; n < len; n++) samples[n] += 0.003f * (randnf() + I * randnf()) / sqrtf(2);
    return len;
}

int main(int argc, char **argv) {
    static const struct { const char *name; int scheme; } constellations[] = {
        {"BPSK", LIQUID_MODEM_BPSK},
        {"QPSK", LIQUID_MODEM_QPSK},
        {"16-QAM", LIQUID_MODEM_QAM16},
        {"64-QAM", LIQUID_MODEM_QAM64},
    };
    static float complex samples[MAX_SAMPLES];
    if (argc != 4 || atoi(argv[1]) > MAX_BYTES) return 2;
    int bytes = atoi(argv[1]), frames = atoi(argv[2]), rounds = atoi(argv[3]);

    for (size_t n = 0; n < sizeof constellations / sizeof *constellations; n++) {
        int len = send_frames(constellations[n].scheme, bytes, frames, samples);
        double best = INFINITY;
        for (int round = 0; round < rounds; round++) {
            int received = 0;
            ofdmflexframesync receiver = ofdmflexframesync_create(CARRIERS, PREFIX, 0, NULL, count_frame, &received);
            double start = cpu_seconds();
            ofdmflexframesync_execute(receiver, samples, len);
            best = fmin(best, cpu_seconds() - start);
            ofdmflexframesync_destroy(receiver);
            if (received != frames) {
                fprintf(stderr, "error: %d of %d frames arrived\n", received, frames);
                return 1;
            }
        }
        printf("%s %f\n", constellations[n].name, len / best / 1e6);
    }
    return 0;
}
