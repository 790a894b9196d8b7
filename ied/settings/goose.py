"""The device file's [goose]."""

from ied.settings.section import Section


class Goose(Section):
    pass
