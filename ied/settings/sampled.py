"""What every source of real samples has."""

from ied.settings.paths import LocalPath
from ied.settings.section import Section, setting


class SampledSource(Section):
    type: str
    calibration: LocalPath | None = setting(
        None,
        "The file that `ied calibrate` writes. Without this key: calibration.toml in the storage folder.",
    )
