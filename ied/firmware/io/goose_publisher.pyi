from collections.abc import Iterable

class Publication:
    def __init__(
        self,
        head: bytes,
        reference: str,
        data_set: str,
        go_id: str,
        conf_rev: int,
        count: int,
        quality: bool,
        least_s: float,
        most_s: float,
        first_state: int = 1,
    ) -> None: ...
    def skip_to(self, sequence: int) -> None: ...

class Publisher:
    sent: int
    failures: int
    error: int
    def __init__(self, descriptor: int, publications: Iterable[Publication]) -> None: ...
    def set_synchronised(self, synchronised: bool) -> None: ...
