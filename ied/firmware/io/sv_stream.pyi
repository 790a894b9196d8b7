from collections.abc import Sequence

class Stream:
    def __init__(
        self,
        stream: object,
        source: object,
        members: Sequence[tuple[int, int, float, float]],
        rate: int,
        nominal_hz: float,
    ) -> None: ...
    @property
    def seated(self) -> bool: ...
    @property
    def refusal(self) -> int: ...
    @property
    def expected_revision(self) -> int: ...
    @property
    def tally(self) -> dict[str, int]: ...
    @property
    def seen(self) -> dict[str, int]: ...
