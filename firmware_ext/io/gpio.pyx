"""Contacts on the lines of one request to a GPIO chip. Bit k of a value is line k of the request."""

cimport cython
from libc.errno cimport errno
from libc.stdint cimport int64_t, uint8_t, uint64_t

from ied.firmware.atomic cimport fence, load, store
from ied.firmware.frame cimport CONTACT_UNKNOWN, MAX_CONTACTS
from ied.firmware.io.port cimport Port
from ied.firmware.io.wait cimport now_ns

cdef extern from "<sys/ioctl.h>" nogil:
    int ioctl(int descriptor, unsigned long request, ...)

cdef extern from "<linux/gpio.h>" nogil:
    struct gpio_v2_line_values:
        uint64_t bits, mask
    const unsigned long GPIO_V2_LINE_GET_VALUES_IOCTL, GPIO_V2_LINE_SET_VALUES_IOCTL

cdef enum:
    MAX_LINES = 64
    HEARTBEAT_NS = 5_000_000
    REFRESH_NS = 100_000_000  # in case something else has disturbed a pin


cdef uint64_t flag(line) except? 0:
    if line is None:
        return 0
    if not 0 <= line < MAX_LINES:
        raise ValueError("there is no such line")
    return <uint64_t>1 << <int>line


@cython.final
cdef class GpioPort(Port):
    cdef int descriptor, input_count, output_count
    cdef int contact[MAX_LINES]
    cdef uint64_t inputs[MAX_LINES]
    cdef uint64_t outputs[MAX_LINES]
    cdef uint64_t input_mask, output_mask, alarm, heartbeat, beat, written
    cdef int64_t beat_due_ns, refresh_due_ns, dropped_ns
    cdef readonly int64_t failed_reads, failed_writes, error

    def __init__(self, int descriptor, inputs, outputs, alarm, heartbeat):
        """`inputs` maps each contact to its line, and `outputs` has the line of each bit."""
        if max(len(inputs), len(outputs)) > MAX_LINES or not all(0 <= n < MAX_CONTACTS for n in inputs):
            raise ValueError("the lines do not match")
        self.descriptor, self.input_count, self.output_count = descriptor, len(inputs), len(outputs)
        self.alarm, self.heartbeat = flag(alarm), flag(heartbeat)
        self.output_mask = self.alarm | self.heartbeat
        for k, (contact, line) in enumerate(inputs.items()):
            self.contact[k], self.inputs[k] = contact, flag(line)
            self.input_mask |= self.inputs[k]
        for k, line in enumerate(outputs):
            self.outputs[k] = flag(line)
            self.output_mask |= self.outputs[k]

    cdef void receive(self, uint8_t* contacts, int64_t now, int64_t as_of) noexcept nogil:
        cdef gpio_v2_line_values values = gpio_v2_line_values(0, self.input_mask)
        cdef int k, state
        if not self.input_count:
            return
        cdef bint known = ioctl(self.descriptor, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) == 0
        if not known:
            self.failed(&self.failed_reads)
        for k in range(self.input_count):
            state = 2 * (values.bits & self.inputs[k] != 0)
            # Nothing tells when, in the time that the loop has missed, the pin changed.
            if not known or (as_of < now and state != contacts[self.contact[k]]):
                state = CONTACT_UNKNOWN
            contacts[self.contact[k]] = state

    cdef void send(self, const uint8_t* bits, bint healthy, bint again, int64_t now) noexcept nogil:
        cdef int k
        # What was decided before a drop is about the past.
        if now <= load(&self.dropped_ns):
            return
        if now >= self.beat_due_ns:
            self.beat ^= self.heartbeat
            self.beat_due_ns = now - now % HEARTBEAT_NS + HEARTBEAT_NS
        cdef uint64_t wanted = self.beat | (self.alarm if healthy else 0)
        for k in range(self.output_count):
            if bits[k] == 2:
                wanted |= self.outputs[k]
        if wanted == self.written and now < self.refresh_due_ns and not again:
            return
        self.written = wanted
        self.refresh_due_ns = now + REFRESH_NS if self.write(wanted) else now
        # If the loop stalled just before that write, it has undone a drop.
        fence()
        if now <= load(&self.dropped_ns):
            self.write(0)
            self.refresh_due_ns = now

    cdef void drop(self) noexcept nogil:
        store(&self.dropped_ns, now_ns())
        fence()
        self.write(0)

    cdef bint write(self, uint64_t bits) noexcept nogil:
        cdef gpio_v2_line_values values = gpio_v2_line_values(bits, self.output_mask)
        if not self.output_mask or ioctl(self.descriptor, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) == 0:
            return True
        self.failed(&self.failed_writes)
        return False

    cdef void failed(self, int64_t* count) noexcept nogil:
        store(&self.error, errno)
        store(count, load(count) + 1)

    def switch_off(self):
        with nogil:
            self.drop()
