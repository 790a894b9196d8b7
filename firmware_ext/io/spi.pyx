"""An AD7606 worked by hand: CONVST, BUSY and RESET on GPIO, and the codes on spidev."""

cimport cython
from libc.math cimport floor
from libc.stdint cimport int16_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from ied.firmware.io.converter cimport Converter
from ied.firmware.io.wait cimport now_ns, sleep_until

cdef extern from "<sys/ioctl.h>" nogil:
    int ioctl(int descriptor, unsigned long request, ...)

cdef extern from "<linux/gpio.h>":
    struct gpio_v2_line_values:
        uint64_t bits, mask
    const unsigned long GPIO_V2_LINE_GET_VALUES_IOCTL, GPIO_V2_LINE_SET_VALUES_IOCTL

cdef extern from "<linux/spi/spidev.h>":
    struct spi_ioc_transfer:
        uint64_t rx_buf
        uint32_t len, speed_hz
        uint8_t bits_per_word
    const unsigned long ONE_TRANSFER "SPI_IOC_MESSAGE(1)"

cdef enum:
    INPUTS = 8

cdef enum Stage:
    TO_RESET, IN_RESET, RUNNING

cdef int64_t BUSY_NS = 400_000  # the slowest conversion, at 64 times oversampling, takes 315 us
cdef int64_t EDGE_NS = 100_000  # a CONVST edge that took longer has no known time
cdef int64_t RESET_NS = 1_000_000
cdef int64_t RETRY_NS = 10_000_000  # so that waiting on a dead converter cannot hold the loop


@cython.final
cdef class SpiIntake(Converter):
    cdef int spi, lines
    cdef uint64_t convst, busy, reset
    cdef uint32_t spi_hz
    cdef int order[INPUTS]
    cdef double step  # cycles
    cdef int64_t due_ns
    cdef Stage stage

    def connect(self, int spi, uint32_t spi_hz, int lines, places, order, double rate):
        """Before `attach`. `places` are those of CONVST, BUSY and RESET in the request for `lines`."""
        if self.attached or sorted(order) != list(range(INPUTS)):
            raise ValueError("the converter cannot take this order now")
        self.spi, self.spi_hz, self.lines, self.order = spi, spi_hz, lines, order
        self.convst, self.busy, self.reset = [1 << place for place in places]
        self.step = self.nominal_hz / rate

    cdef void begin(self) noexcept nogil:
        self.stage, self.due_ns = TO_RESET, 0

    cdef bint acquire(self, int64_t deadline_ns) noexcept nogil:
        if self.due_ns > max(deadline_ns, now_ns()):
            return False
        sleep_until(self.due_ns)
        if not (self.convert() if self.stage == RUNNING else self.restart()):
            self.part()
            self.stage, self.due_ns = TO_RESET, now_ns() + RETRY_NS
        return True

    cdef bint restart(self) noexcept nogil:
        cdef bint done = self.drive(self.reset, self.stage == TO_RESET) and self.drive(self.convst, False)
        self.stage, self.due_ns = IN_RESET if self.stage == TO_RESET else RUNNING, now_ns() + RESET_NS
        return done

    cdef bint convert(self) noexcept nogil:
        cdef double codes[INPUTS]
        cdef int64_t before_ns = now_ns()
        if not self.drive(self.convst, True):
            return False
        cdef int64_t after_ns = now_ns()
        if not (self.drive(self.convst, False) and self.finished(after_ns + BUSY_NS) and self.collect(codes)):
            return False
        if self.inspect(codes) and after_ns - before_ns < EDGE_NS:
            self.deliver_at(0.5 * (before_ns + after_ns), codes)
        # A slot that has passed is skipped. Two conversions close together would magnify noise.
        cdef double free = max(self.cycles_at(now_ns()), self.cycles_at(after_ns) + 0.5 * self.step)
        self.due_ns = self.ns_at((floor(free / self.step) + 1) * self.step)
        return True

    cdef bint drive(self, uint64_t line, bint high) noexcept nogil:
        cdef gpio_v2_line_values values
        values.bits, values.mask = line if high else 0, line
        return ioctl(self.lines, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) == 0

    cdef bint finished(self, int64_t until_ns) noexcept nogil:
        cdef gpio_v2_line_values values
        cdef bint last_look = False
        while not last_look:
            last_look = now_ns() > until_ns  # before the look, in case this thread is put aside after it
            values.bits, values.mask = 0, self.busy
            if ioctl(self.lines, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0:
                return False
            if not values.bits & self.busy:
                return True
        return False

    cdef bint collect(self, double* codes) noexcept nogil:
        cdef uint8_t data[2 * INPUTS]
        cdef spi_ioc_transfer transfer
        cdef int k
        memset(&transfer, 0, sizeof(transfer))
        transfer.rx_buf, transfer.len = <size_t>&data[0], sizeof(data)
        transfer.speed_hz, transfer.bits_per_word = self.spi_hz, 8
        if ioctl(self.spi, ONE_TRANSFER, &transfer) != 2 * INPUTS:
            return False
        for k in range(INPUTS):
            codes[k] = <int16_t>(data[2 * self.order[k]] << 8 | data[2 * self.order[k] + 1])
        return True
