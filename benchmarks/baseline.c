/* The yardstick: 80-tap cosine and sine filters on 8 channels, written plainly. */
#include <math.h>

enum { TAPS = 80, CHANNELS = 8 };

double filter(const double *samples, long count) {
    static double cosine[TAPS], sine[TAPS], window[CHANNELS][2 * TAPS];
    double total = 0;
    for (int k = 0; k < TAPS; k++) {
        cosine[k] = cos(2 * M_PI * k / TAPS);
        sine[k] = sin(2 * M_PI * k / TAPS);
    }
    for (long n = 0; n < count; n++) {
        int at = n % TAPS;
        for (int c = 0; c < CHANNELS; c++) {
            /* Each sample is stored twice, so the inner loop needs no wrapping. */
            window[c][at] = window[c][at + TAPS] = samples[n * CHANNELS + c];
            double re = 0, im = 0;
            for (int k = 0; k < TAPS; k++) {
                re += window[c][at + 1 + k] * cosine[k];
                im += window[c][at + 1 + k] * sine[k];
            }
            total += re + im;
        }
    }
    return total;
}
