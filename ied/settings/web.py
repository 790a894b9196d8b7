"""The device file's [web]."""

from ied.settings.section import Section


class Web(Section):
    pass
