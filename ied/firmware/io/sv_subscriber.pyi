from ied.firmware.io.intake import Intake
from ied.firmware.io.sv_align import Aligner

class Subscriber(Intake):
    def __init__(self, front: object, aligner: Aligner, descriptor: int) -> None: ...
