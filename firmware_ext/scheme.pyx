"""One settings file, compiled: its block of values and a program for each setting group."""

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint64_t

import numpy as np

from ied.firmware.frame cimport MAX_CONTACTS, Frame, address
from ied.firmware.machine cimport Program
from ied.firmware.truth cimport YES


@cython.final
cdef class Scheme:
    def __init__(
        self, values, *, Program selector not None, int group, groups, Program automation not None,
        contacts, commands, remote, results, bits, int64_t generation=0,
    ):
        """`selector` leaves the active group's number in slot `group`. The lists hold slots."""
        cdef Program program
        if len(groups) > MAX_GROUPS or len(contacts) > MAX_CONTACTS or max(len(commands), len(remote)) > 64:
            raise ValueError("too many groups or inputs")
        self.keep = [values, list(groups)]
        self.v, self.size = <double*>address(values, "float64"), len(values)
        self.selector, self.group, self.automation, self.generation = selector, group, automation, generation
        for k, program in enumerate(groups):
            self.groups[k] = <PyObject*>program
        self.contacts, self.commands = self.slots(contacts), self.slots(commands)
        self.remote, self.results, self.bits = self.slots(remote), self.slots(results), self.slots(bits)

    cdef Slots slots(self, places):
        array = np.array([*places, 0, 0, 0, 0], dtype="intc")  # `pack` reads in fours; slot 0 is always NO
        self.keep.append(array)
        return Slots(<int*>address(array, None), len(places))

    cdef void step(self, Frame* frame) noexcept nogil:
        cdef double* v = self.v
        cdef int k
        for k in range(self.contacts.count):
            v[self.contacts.at[k]] = 0.5 * frame.contact[k]
        for k in range(self.commands.count):
            v[self.commands.at[k]] = frame.commands >> k & 1
        if frame.automation_known:
            for k in range(self.remote.count):
                v[self.remote.at[k]] = frame.automation >> k & 1
        self.selector.run(v, 1)
        (<Program>self.groups[<int>v[self.group]]).run(v, 1)

    cdef void automate(self, Frame* frame) noexcept nogil:
        """Stand in for the side process, when there is none."""
        cdef int k
        self.automation.run(self.v, 1)
        frame.automation, frame.automation_known = 0, True
        for k in range(self.results.count):
            frame.automation |= <uint64_t>(self.v[self.results.at[k]] == YES) << k

    cdef void pack(self, uint8_t* row) noexcept nogil:
        """Two bits for each bit: twice its truth value."""
        cdef double* v = self.v
        cdef int* at
        cdef int k
        for k in range((self.bits.count + 3) // 4):
            at = self.bits.at + 4 * k
            row[k] = <int>(2 * v[at[0]] + 8 * v[at[1]] + 32 * v[at[2]] + 128 * v[at[3]])
