"""GOOSE as a port of the loop."""

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset
from posix.time cimport CLOCK_REALTIME, clock_gettime, timespec
from posix.uio cimport iovec

from ied.firmware.frame cimport CONTACT_UNKNOWN, MAX_CONTACTS
from ied.firmware.io.ber cimport LONGEST_FRAME
from ied.firmware.io.goose_frame cimport read_message
from ied.firmware.io.goose_publisher cimport Publication, Publisher
from ied.firmware.io.goose_subscription cimport Subscription
from ied.firmware.io.port cimport Port
from ied.firmware.io.wait cimport GIGA

cdef extern from "<sys/socket.h>" nogil:
    struct msghdr:
        iovec* msg_iov
        void* msg_control
        size_t msg_iovlen, msg_controllen
    struct cmsghdr:
        int cmsg_level, cmsg_type
    ssize_t recvmsg(int descriptor, msghdr* header, int flags)
    int setsockopt(int descriptor, int level, int option, const void* value, unsigned size)
    cmsghdr* CMSG_FIRSTHDR(msghdr* header)
    unsigned char* CMSG_DATA(cmsghdr* note)
    enum:
        MSG_DONTWAIT
        SOL_SOCKET
        SO_TIMESTAMPNS

cdef enum:
    FRAMES_A_SAMPLE = 8
    LONGEST_BACKLOG_NS = 100000000


@cython.final
cdef class GoosePort(Port):
    def __init__(self, Publisher publisher not None, int descriptor, subscriptions):
        """`descriptor` is the socket that the subscriptions read."""
        cdef Subscription subscription
        cdef int on = 1
        self.publisher, self.descriptor, self.keep = publisher, descriptor, list(subscriptions)
        if len(self.keep) > MAX_CONTACTS or None in self.keep:
            raise ValueError("the subscriptions do not match")
        self.count = len(self.keep)
        for k, subscription in enumerate(self.keep):
            self.subscriptions[k] = <PyObject*>subscription
        if self.count and setsockopt(descriptor, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof(on)):
            raise ValueError("the subscriptions need a socket")

    cdef int read(self, int64_t* age_ns) noexcept nogil:
        """The size of the next frame, or -1. Its age is how long it waited for us."""
        cdef iovec room = iovec(&self.frame[0], LONGEST_FRAME)
        cdef int64_t notes[8]
        cdef msghdr header
        cdef timespec arrived, now
        memset(&header, 0, sizeof(header))
        header.msg_iov, header.msg_iovlen = &room, 1
        header.msg_control, header.msg_controllen = notes, sizeof(notes)
        cdef int size = recvmsg(self.descriptor, &header, MSG_DONTWAIT)
        cdef cmsghdr* note = CMSG_FIRSTHDR(&header)
        age_ns[0] = 0
        if size >= 0 and note and note.cmsg_level == SOL_SOCKET and note.cmsg_type == SO_TIMESTAMPNS:
            memcpy(&arrived, CMSG_DATA(note), sizeof(arrived))
            clock_gettime(CLOCK_REALTIME, &now)
            age_ns[0] = max((now.tv_sec - arrived.tv_sec) * GIGA + now.tv_nsec - arrived.tv_nsec, 0)
        return size

    cdef void take(self, const uint8_t* frame, int size, int64_t arrived_ns) noexcept nogil:
        cdef PyObject* each
        if not read_message(frame, size, &self.message):
            self.malformed += 1
            return
        for each in self.subscriptions[:self.count]:
            if (<Subscription>each).claims(&self.message):
                (<Subscription>each).take(&self.message, arrived_ns)

    cdef void write(self, uint8_t* contacts, int64_t now_ns) noexcept nogil:
        cdef PyObject* each
        for each in self.subscriptions[:self.count]:
            (<Subscription>each).write(contacts, now_ns)

    cdef void receive(self, uint8_t* contacts, int64_t now_ns, int64_t as_of_ns) noexcept nogil:
        cdef int64_t age_ns
        cdef int _
        if not self.count:
            return
        for _ in range(FRAMES_A_SAMPLE):
            if not self.waiting:
                self.size = self.read(&age_ns)
                if self.size < 0:
                    self.arrived_ns = self.empty_ns = now_ns
                    break
                # The kernel's stamp is on a clock that can step.
                self.arrived_ns = max(now_ns - age_ns, self.empty_ns)
            self.waiting = self.arrived_ns > as_of_ns
            if self.waiting:
                break
            self.take(self.frame, self.size, self.arrived_ns)
        # The frame that keeps a state alive may be among those that still wait.
        self.write(contacts, min(max(self.arrived_ns, as_of_ns - LONGEST_BACKLOG_NS), as_of_ns))

    cdef void send(self, const uint8_t* bits, bint healthy, bint again, int64_t now_ns) noexcept nogil:
        self.publisher.send(bits, again, now_ns)

    cdef void drop(self) noexcept nogil:
        self.publisher.drop()

    # The same steps without a loop, for tests and tools. Times are on the monotonic clock.

    def step_receive(self, int64_t now_ns, int64_t behind_ns=0):
        cdef uint8_t contacts[MAX_CONTACTS]
        memset(contacts, CONTACT_UNKNOWN, MAX_CONTACTS)
        self.receive(contacts, now_ns, now_ns - behind_ns)
        return contacts[:MAX_CONTACTS]

    def step_send(self, bytes bits not None, bint again, int64_t now_ns):
        cdef const uint8_t* at = bits
        if len(bits) != sum([(<Publication>each).count for each in self.publisher.keep]):
            raise ValueError("the bits do not match")
        with nogil:
            self.send(at, True, again, now_ns)

    def step_drop(self):
        with nogil:
            self.drop()
