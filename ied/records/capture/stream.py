"""One stream of a capture, with its samples in order and judged."""

import numpy as np
from numpy.typing import NDArray

from ied.firmware.io.sv_frame import AMPERES, VOLTS, Decoded
from ied.records.capture.counting import RATES, Floats, Ints, find_pace, place

MEMBERS = ("IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN")
_SCALES = np.array([AMPERES] * 4 + [VOLTS] * 4)
_TEST = 0x800
_LONGEST_BRIDGE = 0.04  # cycles
_RESERVED_CLOCKS = (3, 4)
_PER_CYCLE, _PER_SECOND = 0, 1
_MAINS = {4000: 50, 12800: 50, 5760: 60, 15360: 60}  # the other rates serve both


class Unreadable(Exception):
    """Its text says why the stream is left out."""


class Stream:
    """`places` rise, in samples from the first. `values` are [member, sample], and NaN where doubtful."""

    def __init__(self, decoded: Decoded, number: int, arrived_s: Floats) -> None:
        self.sv_id, self.appid, _, _, self.simulated = decoded.streams[number]
        self.warnings: list[str] = []
        asdus = decoded.asdus[decoded.asdus["stream"] == number]
        first = asdus[0]
        if first["members"] != len(MEMBERS):
            raise Unreadable(
                f"it has {first['members']} values, not 9-2LE's 8, so nothing says which of them are currents"
            )
        same = (asdus["conf_rev"] == first["conf_rev"]) & (asdus["members"] == len(MEMBERS))
        self._tell(np.count_nonzero(~same), "of another confRev or data set than the first, and left out")
        asdus = asdus[same]
        counts, arrived_s = asdus["count"], arrived_s[asdus["frame"]]
        factors = {_PER_CYCLE: (50, 60), _PER_SECOND: (1,)}.get(int(first["mode"]), ())
        # Some senders give samples a second without saying so.
        factors = (1,) if first["rate"] in RATES else factors
        stated = [rate for n in factors if 1000 <= (rate := n * int(first["rate"])) <= 65535]
        pace = find_pace(counts, arrived_s, stated) if len(asdus) > 1 else None
        if pace is None:
            raise Unreadable("its rate cannot be told from its counts or its times; capture a whole second")
        self.rate, self.timed = pace.rate, pace.timed
        self.nominal_hz = pace.rate / first["rate"] if len(stated) == 2 else _MAINS.get(pace.rate, 0)
        in_a_frame = int(np.count_nonzero(asdus["frame"] == first["frame"]))
        self.bridge = min(in_a_frame, int(_LONGEST_BRIDGE * pace.rate / (self.nominal_hz or 60)))

        placed = place(counts, arrived_s, pace)
        self._tell(len(asdus) - len(placed.rows), "too far out of order, and left out")
        asdus, places = asdus[placed.rows], placed.places - placed.places.min()
        columns = asdus["first"][:, None] + np.arange(len(MEMBERS))
        kept = self._once_each(places, decoded.values[columns])
        self.places, asdus, columns = places[kept], asdus[kept], columns[kept]
        if len(self.places) < 2:
            raise Unreadable("it holds fewer than two sound samples")
        for jump in placed.jumps[:3]:
            self.warnings.append(
                f"the sample count jumps {jump / pace.rate:.4f} s into the stream, which is read as a gap"
            )
        self._tell_of_gaps(np.isin(self.places[1:] + placed.places.min(), placed.jumps))
        self.synch = np.where(np.isin(asdus["synch"], _RESERVED_CLOCKS), 0, asdus["synch"])
        # When the count was last zero: streams on one clock agree in this.
        self.seconds = (self.places - asdus["count"]) / pace.rate
        early = self.places < self.places[0] + pace.rate // 10
        self.start_s = float((arrived_s[placed.rows][kept] - self.places / pace.rate)[early].min())
        self.values = self._judged(decoded, columns)
        self._doubt_rough_bridges()
        # The screen would mend a lone missing sample, so a gap is never shorter than two.
        missing = np.isnan(self.values)
        self.values[:, 2:][missing[:, 1:-1] & ~missing[:, :-2]] = np.nan

    def _tell(self, count: int | np.integer, what: str) -> None:
        if count:
            self.warnings.append(f"{count} sample(s) are {what}")

    def _once_each(self, places: Ints, values: NDArray[np.int32]) -> Ints:
        """The rows to keep, in the order of time."""
        _, firsts, which = np.unique(places, return_index=True, return_inverse=True)
        disputed = np.unique(which[(values != values[firsts[which]]).any(axis=1)])
        self._tell(len(places) - len(firsts), "duplicates, and left out")
        self._tell(len(disputed), "sent twice with different values, and taken as lost")
        overtaken = places < np.maximum.accumulate(places)
        self._tell(np.count_nonzero(overtaken[firsts]), "out of order, and put in their places")
        return np.delete(firsts, disputed)

    def _tell_of_gaps(self, jumped: NDArray[np.bool_]) -> None:
        lost = np.where(jumped, 0, np.diff(self.places) - 1)
        long = lost > self.bridge
        self._tell(lost[~long].sum(), "lost in single frames, and bridged")
        if long.any():
            first_s = (self.places[long.argmax()] + 1) / self.rate
            self._tell(lost[long].sum(), f"lost, and read as missing, first {first_s:.4f} s into the stream")

    def _doubt_rough_bridges(self) -> None:
        """A smooth wave's chord lies between its two slopes. A bridge would widen a spike or a step."""
        spans = np.diff(self.places)
        holes = np.flatnonzero((spans > 1) & (spans <= self.bridge + 1))
        a, b, c, d = (self.values[:, np.clip(holes + k, 0, len(spans))] for k in (-1, 0, 1, 2))
        rise_in, rise_out = spans[holes] * (b - a), spans[holes] * (d - c)
        # A capture has no ratings, so the largest member of each kind stands in for them.
        sizes = np.nan_to_num(np.abs(b)).reshape(2, 4, len(holes)).max(axis=1).repeat(4, axis=0)
        slack = 0.02 * sizes + 1000 * _SCALES[:, None] + 0.05 * (abs(c - b) + np.minimum(abs(b), abs(c)))
        rough = abs(c - b - (rise_in + rise_out) / 2) > abs(rise_in - rise_out) / 2 + slack
        for side in (holes, holes + 1):
            self.values[:, side] = np.where(rough, np.nan, self.values[:, side])
        if count := np.count_nonzero(rough.any(axis=0)):
            self.warnings.append(f"{count} of those frames lie beside a step or a spike, and are not bridged")

    def _judged(self, decoded: Decoded, columns: Ints) -> Floats:
        usable = decoded.usable[columns]
        test = (decoded.qualities[columns] & _TEST != 0) & (not self.simulated)
        for bad, why in ((~usable, "of bad quality"), (test, "marked as test")):
            names = ", ".join(name for k, name in enumerate(MEMBERS) if bad[:, k].any())
            self._tell(np.count_nonzero(bad.any(axis=1)), f"{why} in {names}, and read as missing there")
        return np.where(usable & ~test, decoded.values[columns] * _SCALES, np.nan).T
