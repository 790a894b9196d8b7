"""What every element is: constants, and the places of its bits and memory in the block `v`."""


cdef class Element:
    def __init__(self, pins):
        self.operate = pins.output("")
        self.pickup = pins.output("pickup")
        self.block = pins.input("block")

    cdef void step(self, double* v) noexcept nogil:
        pass
