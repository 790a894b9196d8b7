from collections.abc import Sequence

class Bank:
    def __init__(
        self,
        place: int,
        terms: Sequence[tuple[int, int, float]],
        rated: float,
        is_voltage: bool,
        voltage_place: int,
        rate: float,
        acb: bool,
    ) -> None: ...
