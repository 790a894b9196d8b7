/* Loaded with LD_PRELOAD: a board with an AD7606 on GPIO and SPI, a feeder for a FIFO, and a clock.
 *
 * The GPIO chip is /dev/null. $BOARD names a folder: "wave" holds a struct script and then the pins'
 * codes, and each breach of the converter's protocol is added to "breaches".
 * The clock is the real one until a thread calls board_clock. Then it moves only as that thread waits,
 * so that a test is quick and does not depend on the machine's load.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <linux/spi/spidev.h>
#include <poll.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { RESET = 23, CONVST = 24, BUSY = 25, WAVE_RATE = 20000, GIGA = 1000000000 };

static __thread int64_t clock_ns;
static int64_t stall_at, stall_for, wake_jitter;

void board_clock(int64_t now, int64_t at, int64_t length, int64_t jitter) {
    clock_ns = now, stall_at = at, stall_for = length, wake_jitter = jitter;
    srand48(1);
}

static int64_t ns_of(const struct timespec *t) { return t->tv_sec * (int64_t)GIGA + t->tv_nsec; }

int clock_gettime(clockid_t which, struct timespec *t) {
    if (!clock_ns || which != CLOCK_MONOTONIC) return syscall(SYS_clock_gettime, which, t);
    t->tv_sec = clock_ns / GIGA, t->tv_nsec = clock_ns % GIGA;
    return 0;
}

static void wake_at(int64_t due) {
    if (due > clock_ns) clock_ns = due + drand48() * wake_jitter;
    if (clock_ns >= stall_at && clock_ns < stall_at + stall_for) clock_ns = stall_at + stall_for;
}

int clock_nanosleep(clockid_t which, int flags, const struct timespec *t, struct timespec *left) {
    if (!clock_ns) return syscall(SYS_clock_nanosleep, which, flags, t, left) ? errno : 0;
    wake_at(ns_of(t) + (flags & TIMER_ABSTIME ? 0 : clock_ns));
    return 0;
}

/* The FIFO gets the bytes up to ends[k] at the time due[k]. */
static struct { int fifo; const char *bytes; const int64_t *due, *ends; int64_t count, next; } feed;

void board_feed(int fifo, const char *bytes, const int64_t *due, const int64_t *ends, int64_t count) {
    feed.fifo = fifo, feed.bytes = bytes, feed.due = due, feed.ends = ends, feed.count = count, feed.next = 0;
}

int ppoll(struct pollfd *watched, nfds_t count, const struct timespec *timeout, const sigset_t *signals) {
    if (!clock_ns)
        return ((typeof(ppoll) *)dlsym(RTLD_NEXT, "ppoll"))(watched, count, timeout, signals);
    for (int64_t deadline = clock_ns + ns_of(timeout);;) {
        for (; feed.next < feed.count && feed.due[feed.next] <= clock_ns; feed.next++) {
            int64_t start = feed.next ? feed.ends[feed.next - 1] : 0;
            if (write(feed.fifo, feed.bytes + start, feed.ends[feed.next] - start) < 0) abort();
        }
        int ready = poll(watched, count, 0);
        if (ready || clock_ns >= deadline) return ready;
        wake_at(feed.next < feed.count && feed.due[feed.next] < deadline ? feed.due[feed.next] : deadline);
    }
}

/* The converter. Times are in seconds since it was first connected. */
static struct script { double conversion_s, dead_from, dead_until, latch_up_at; } script;
static int16_t (*wave)[8];
static long wave_length;
static int64_t zero_ns;
static struct gpio_v2_line_request lines;
static struct { int mode, level[32], was_reset, unread; double busy_until, reset_at; int16_t codes[8]; } adc;

static FILE *board_file(const char *name, const char *mode) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("BOARD"), name);
    return fopen(path, mode);
}

static void require(int holds, const char *rule) {
    if (holds) return;
    FILE *log = board_file("breaches", "a");
    fprintf(log, "%s\n", rule);
    fclose(log);
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    if (!zero_ns) zero_ns = ns_of(&now);
    return (ns_of(&now) - zero_ns) * 1e-9;
}

void board_unplug(void) {
    free(wave);
    wave = NULL, zero_ns = 0;
    memset(&adc, 0, sizeof adc);
}

static void load_wave(void) {
    FILE *file = board_file("wave", "rb");
    if (!file || fread(&script, sizeof script, 1, file) != 1) abort();
    wave = malloc(20 * WAVE_RATE * sizeof *wave);
    wave_length = fread(wave, sizeof *wave, 20 * WAVE_RATE, file);
    fclose(file);
}

static int is_dead(double t) { return script.dead_from <= t && t < script.dead_until; }

static void convert(double t) {
    long row = t * WAVE_RATE;
    double part = t * WAVE_RATE - row;
    require(adc.was_reset && !adc.level[RESET], "CONVST before a RESET pulse has ended");
    require(t >= adc.busy_until, "CONVST during a conversion");
    while (row >= wave_length - 1) row -= WAVE_RATE / 10; /* the last five cycles repeat */
    if (t < script.latch_up_at || adc.reset_at > script.latch_up_at)
        for (int k = 0; k < 8; k++) adc.codes[k] = wave[row][k] + part * (wave[row + 1][k] - wave[row][k]);
    adc.busy_until = t + script.conversion_s, adc.unread = 1;
}

static void set_lines(const struct gpio_v2_line_values *values, double t) {
    for (unsigned k = 0; k < lines.num_lines; k++) {
        if (!(values->mask >> k & 1)) continue;
        int line = lines.offsets[k], high = values->bits >> k & 1, was = adc.level[line];
        require(line == CONVST || line == RESET, "a line is driven that is not an output");
        adc.level[line] = high;
        if (line == RESET && was && !high) adc.was_reset = 1, adc.reset_at = t;
        if (line == CONVST && high && !was) convert(t);
    }
}

static int transfer(const struct spi_ioc_transfer *message, double t) {
    uint8_t *data = (uint8_t *)(uintptr_t)message->rx_buf;
    require(adc.mode == SPI_MODE_2, "the SPI mode is not 2");
    require(message->len == 16 && message->bits_per_word == 8, "a read is not 16 bytes");
    require(message->speed_hz > 0 && message->speed_hz <= 23500000, "the SPI clock is out of range");
    require(t >= adc.busy_until, "a read while BUSY is high");
    require(adc.unread, "a read with no conversion");
    adc.unread = 0;
    for (int k = 0; k < 8; k++) data[2 * k] = adc.codes[k] >> 8, data[2 * k + 1] = adc.codes[k];
    if (clock_ns) clock_ns += 128LL * GIGA / message->speed_hz;
    return message->len;
}

int ioctl(int descriptor, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    struct gpio_v2_line_values *values = argument;
    if (clock_ns) clock_ns += 2000;
    switch ((uint32_t)request) {
    case GPIO_GET_CHIPINFO_IOCTL:
        *(struct gpiochip_info *)argument = (struct gpiochip_info){"gpiochip0", "simulated", 32};
        return 0;
    case GPIO_V2_GET_LINEINFO_IOCTL:
        return 0;
    case GPIO_V2_GET_LINE_IOCTL:
        if (!wave) load_wave();
        seconds();
        ((struct gpio_v2_line_request *)argument)->fd = open("/dev/null", O_RDONLY | O_CLOEXEC);
        lines = *(struct gpio_v2_line_request *)argument;
        return 0;
    case GPIO_V2_LINE_SET_VALUES_IOCTL:
        require(descriptor == lines.fd, "lines are set through another file");
        set_lines(values, seconds());
        return 0;
    case GPIO_V2_LINE_GET_VALUES_IOCTL:
        values->bits = 0;
        for (unsigned k = 0; k < lines.num_lines; k++)
            if (lines.offsets[k] == BUSY && (seconds() < adc.busy_until || is_dead(seconds())))
                values->bits = values->mask & 1ULL << k;
        return 0;
    case SPI_IOC_WR_MODE:
        adc.mode = *(uint8_t *)argument;
        return 0;
    case SPI_IOC_MESSAGE(1):
        return transfer(argument, seconds());
    }
    return syscall(SYS_ioctl, descriptor, request, argument);
}

/* libgpiod asks sysfs whether a device is a GPIO chip. */
char *realpath(const char *path, char *resolved) {
    if (!strcmp(path, "/sys/dev/char/1:3/subsystem"))
        return resolved ? strcpy(resolved, "/sys/bus/gpio") : strdup("/sys/bus/gpio");
    return ((typeof(realpath) *)dlsym(RTLD_NEXT, "realpath"))(path, resolved);
}
