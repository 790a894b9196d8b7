"""The device file's [console]."""

from ied.settings.section import Section


class Console(Section):
    pass
