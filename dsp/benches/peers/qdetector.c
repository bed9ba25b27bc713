/* Times liquid-dsp's qdetector with one template, over carrier offsets of ±0.05 of the rate.
 * Usage: qdetector TEMPLATE.cf32 SAMPLES.cf32. Prints samples per second of CPU. */

#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <time.h>

#include <liquid/liquid.h>

enum { MOST = 200000 };

static unsigned load(const char *path, float complex *samples) {
    FILE *file = fopen(path, "rb");
    if (!file) return 0;
    unsigned count = fread(samples, sizeof *samples, MOST, file);
    fclose(file);
    return count;
}

int main(int argc, char **argv) {
    static float complex pulse[MOST], samples[MOST];
    if (argc != 3) return 2;
    unsigned pulse_len = load(argv[1], pulse), count = load(argv[2], samples);
    if (!pulse_len || !count) return 1;

    qdetector_cccf detector = qdetector_cccf_create(pulse, pulse_len);
    qdetector_cccf_set_range(detector, 2 * M_PI * 0.05);
    clock_t start = clock();
    for (unsigned n = 0; n < count; n++) qdetector_cccf_execute(detector, samples[n]);
    printf("%f\n", count / ((double)(clock() - start) / CLOCKS_PER_SEC));
    qdetector_cccf_destroy(detector);
    return 0;
}
