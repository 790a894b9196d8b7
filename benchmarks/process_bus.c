/* The two ends of the yardstick: a merging unit that times the answers, and a bare echo. */
#define _GNU_SOURCE
#include <stdint.h>
#include <sys/socket.h>
#include <time.h>

enum { LONGEST = 1536, ETHERTYPE = 12, MARK = 18 };

static int64_t nanoseconds(struct timespec t) { return t.tv_sec * INT64_C(1000000000) + t.tv_nsec; }

static int64_t now(clockid_t clock) {
    struct timespec t;
    clock_gettime(clock, &t);
    return nanoseconds(t);
}

/* The echo. Its standard input and output are raw sockets, and it returns each marked frame as GOOSE. */
int main(void) {
    unsigned char frame[LONGEST];
    for (;;) {
        ssize_t size = recv(0, frame, sizeof frame, 0);
        if (size <= MARK)
            return 1;
        if (frame[MARK]) {
            frame[ETHERTYPE + 1] = 0xB8;
            send(1, frame, size, 0);
        }
    }
}

/* Sends a frame each `step_ns`, and notes when on the clock of the kernel's stamps. */
void play(int outlet, const unsigned char *frames, long size, long count, double step_ns, int64_t *sent) {
    int64_t start = now(CLOCK_MONOTONIC);
    for (long n = 0; n < count; n++) {
        int64_t due = start + (int64_t)(n * step_ns);
        struct timespec until = {due / 1000000000, due % 1000000000};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, 0);
        sent[n] = now(CLOCK_REALTIME);
        send(outlet, frames + n * size, size, 0);
    }
}
