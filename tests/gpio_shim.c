/* Preloaded, this makes /dev/null a GPIO chip whose pins are in the file $GPIO_BOARD.
 * Like a Raspberry Pi's own kernel, it leaves a released pin as it was. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LINES = 16, HISTORY = 4096, FLOATING = 2 };

static volatile struct board { /* as in gpio_board.py */
    int level[LINES], forced[LINES], busy[LINES];
    int read_error, write_error, plugged, hold_write, writes;
    int history[HISTORY];
    char label[GPIO_MAX_NAME_SIZE];
} *board;

struct claim {
    struct gpio_v2_line_request request;
    int plugged;
};

__attribute__((constructor)) static void attach(void) {
    int file = open(getenv("GPIO_BOARD"), O_RDWR);
    board = mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
}

/* libgpiod asks sysfs what kind of device it has opened. */
char *realpath(const char *path, char *resolved) {
    if (!strcmp(path, "/sys/dev/char/1:3/subsystem"))
        return resolved ? strcpy(resolved, "/sys/bus/gpio") : strdup("/sys/bus/gpio");
    char *(*real)(const char *, char *) = dlsym(RTLD_NEXT, "realpath");
    return real(path, resolved);
}

static int fail(int error) { return errno = error, -1; }

static __u64 attribute(const struct gpio_v2_line_config *config, unsigned k, unsigned id, __u64 otherwise) {
    for (unsigned n = 0; n < config->num_attrs; n++)
        if (config->attrs[n].attr.id == id && config->attrs[n].mask >> k & 1)
            return config->attrs[n].attr.values;
    return otherwise;
}

static int has(const struct gpio_v2_line_request *request, unsigned k, __u64 flag) {
    return !!(attribute(&request->config, k, GPIO_V2_LINE_ATTR_ID_FLAGS, request->config.flags) & flag);
}

static int drive(const struct gpio_v2_line_request *request, __u64 bits, __u64 mask) {
    int levels = 0;
    for (unsigned k = 0; k < request->num_lines; k++) {
        if (!(mask >> k & 1)) continue;
        if (!has(request, k, GPIO_V2_LINE_FLAG_OUTPUT)) return fail(EPERM);
        board->level[request->offsets[k]] = (bits >> k & 1) ^ has(request, k, GPIO_V2_LINE_FLAG_ACTIVE_LOW);
    }
    for (int line = 0; line < LINES; line++) levels |= board->level[line] << line;
    board->history[board->writes % HISTORY] = levels;
    board->writes++;
    return 0;
}

static int claim_lines(struct gpio_v2_line_request *request) {
    struct claim claim = {*request, board->plugged};
    __u64 bits = 0, mask = 0;
    for (unsigned k = 0; k < request->num_lines; k++) {
        bits |= attribute(&request->config, k, GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES, 0) & 1ULL << k;
        mask |= (__u64)has(request, k, GPIO_V2_LINE_FLAG_OUTPUT) << k;
    }
    request->fd = memfd_create("gpio-lines", MFD_CLOEXEC);
    return write(request->fd, &claim, sizeof claim) < 0 ? -1 : drive(request, bits, mask);
}

static int use_lines(int descriptor, int writing, struct gpio_v2_line_values *values) {
    struct claim claim;
    if (pread(descriptor, &claim, sizeof claim, 0) != sizeof claim) return fail(EBADF);
    if (claim.plugged != board->plugged) return fail(ENODEV);
    if (!values->mask) return fail(EINVAL);
    if (writing) {
        if (__sync_bool_compare_and_swap(&board->hold_write, 1, 2))
            while (board->hold_write) usleep(1000);
        return board->write_error ? fail(board->write_error) : drive(&claim.request, values->bits, values->mask);
    }
    if (board->read_error) return fail(board->read_error);
    values->bits = 0;
    for (unsigned k = 0; k < claim.request.num_lines; k++) {
        int level = board->forced[claim.request.offsets[k]];
        if (level == FLOATING) level = has(&claim.request, k, GPIO_V2_LINE_FLAG_BIAS_PULL_UP);
        values->bits |= (__u64)(level ^ has(&claim.request, k, GPIO_V2_LINE_FLAG_ACTIVE_LOW)) << k & values->mask;
    }
    return 0;
}

int ioctl(int descriptor, unsigned long request, ...) {
    va_list arguments;
    va_start(arguments, request);
    void *data = va_arg(arguments, void *);
    va_end(arguments);
    struct gpiochip_info *chip = data;
    struct gpio_v2_line_info *line = data;
    switch ((unsigned)request) { /* the kernel too takes only 32 bits */
    case GPIO_GET_CHIPINFO_IOCTL:
        *chip = (struct gpiochip_info){.name = "gpiochip0", .lines = LINES};
        strcpy(chip->label, (char *)board->label);
        return board->plugged ? 0 : fail(ENODEV);
    case GPIO_V2_GET_LINEINFO_IOCTL:
        snprintf(line->name, sizeof line->name, line->offset < LINES - 2 ? "GPIO%u" : "NC", line->offset);
        line->flags = GPIO_V2_LINE_FLAG_INPUT | (board->busy[line->offset] ? GPIO_V2_LINE_FLAG_USED : 0);
        strcpy(line->consumer, board->busy[line->offset] ? "spi0 CS0" : "");
        return 0;
    case GPIO_V2_GET_LINE_IOCTL:
        return claim_lines(data);
    case GPIO_V2_LINE_GET_VALUES_IOCTL:
    case GPIO_V2_LINE_SET_VALUES_IOCTL:
        return use_lines(descriptor, (unsigned)request == GPIO_V2_LINE_SET_VALUES_IOCTL, data);
    }
    int (*real)(int, unsigned long, ...) = dlsym(RTLD_NEXT, "ioctl");
    return real(descriptor, request, data);
}
