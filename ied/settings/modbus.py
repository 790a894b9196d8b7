"""The device file's [modbus]."""

from ied.settings.section import Section


class Modbus(Section):
    pass
