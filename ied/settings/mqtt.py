"""The device file's [mqtt]."""

from ied.settings.section import Section


class Mqtt(Section):
    pass
