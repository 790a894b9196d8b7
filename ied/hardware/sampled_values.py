"""The Sampled Values subscriber: its streams tied to the settings' channels, and its socket."""

import time

from ied.firmware.io.intake import Intake
from ied.firmware.io.sv_align import Aligner
from ied.firmware.io.sv_frame import AMPERES, VOLTS
from ied.firmware.io.sv_stream import Stream
from ied.firmware.io.sv_subscriber import Subscriber
from ied.hardware.ethernet import SAMPLED_VALUES, Link, LinkError
from ied.hardware.part import Alarm, FrontEnd, Sampler
from ied.hardware.stream_watch import StreamWatch
from ied.relay import Relay
from ied.settings.document import Document
from ied.settings.sampled_values import RATES, SampledValuesSource

Member = tuple[int, int, float, float]  # its place in the data set, its channel, its scale, its rating
_SCALES = {"current": AMPERES, "voltage": VOLTS}
_COUNTED = ("frames", "bridged", "lost", "duplicates", "late", "strays", "restarts")


class StreamSampler(Sampler):
    def __init__(self, relay: Relay, source: SampledValuesSource, document: Document) -> None:
        super().__init__()
        self._source, self._document = source, document
        self._link: Link | None = None
        settings = relay.settings
        rate = round(source.rate or settings.rate)
        if rate not in RATES:
            raise document.error(("source", "rate"), 'this system has no usual rate; add one, like "4800 Hz"')
        members = _members(relay, source, document)
        names = [channel.name for channel in settings.channels]
        self._streams = {
            name: Stream(stream, source, members[name], rate, settings.nominal_hz)
            for name, stream in source.streams.items()
        }
        self.aligner = Aligner(list(self._streams.values()), len(names), rate, source.wait)
        self._watches = [
            StreamWatch(name, stream, source, rate, names) for name, stream in self._streams.items()
        ]
        if source.simulation:
            place = document.place(("source", "simulation"))
            self.warnings.append(f"{place}: real streams are ignored, and simulated ones can trip")

    def open(self, front: FrontEnd) -> Intake:
        streams = self._source.streams.values()
        appids = [stream.appid for stream in streams if stream.appid is not None]
        try:
            self._link = Link(
                self._source.interface,
                SAMPLED_VALUES,
                [stream.destination for stream in streams],
                appids if len(appids) == len(streams) else (),
            )
        except LinkError as error:
            raise self._document.error(("source", "interface"), str(error)) from None
        return Subscriber(front, self.aligner, self._link.socket.fileno())

    def tend(self) -> list[Alarm]:
        alarms = self.judge(time.monotonic())
        if self._link and not self._link.is_up():
            text = f"{self._source.interface} has no link, so no samples arrive; check its cable and switch"
            alarms.insert(0, Alarm("link_down", text))
        return alarms

    def judge(self, now_s: float) -> list[Alarm]:
        unused = self.aligner.foreign, self.aligner.malformed
        return [alarm for watch in self._watches for alarm in watch.judge(now_s, *unused)]

    def counters(self) -> dict[str, int]:
        tallies = [stream.tally for stream in self._streams.values()]
        counts = {f"sv_{key}": sum(tally[key] for tally in tallies) for key in _COUNTED}
        return counts | {"sv_malformed": self.aligner.malformed, "sv_foreign": self.aligner.foreign}

    def close(self) -> None:
        if self._link:
            self._link.close()


def _members(relay: Relay, source: SampledValuesSource, document: Document) -> dict[str, list[Member]]:
    """Each channel of the settings comes from just one place, of its own kind."""
    channels = {channel.name: (number, channel) for number, channel in enumerate(relay.settings.channels)}
    members: dict[str, list[Member]] = {name: [] for name in source.streams}
    fed_by: dict[str, str] = {}
    for name, stream in source.streams.items():
        listed = [("current", each) for each in stream.currents] + [
            ("voltage", each) for each in stream.voltages
        ]
        for place, (kind, each) in enumerate(listed):
            if each not in channels:
                continue
            number, channel = channels[each]
            key = ("source", "streams", name, f"{kind}s")
            if channel.kind != kind:
                raise document.error(key, f"{each} is a {channel.kind}; move it to {channel.kind}s")
            if each in fed_by:
                raise document.error(
                    key,
                    f"stream {fed_by[each]} already feeds {each}; list this stream's own {kind}s, "
                    'with "" for each that is not used',
                )
            fed_by[each] = name
            members[name].append((place, number, _SCALES[kind], channel.rated))
    for name, (_, channel) in channels.items():
        if name not in fed_by:
            raise document.error(
                ("source", "streams"),
                f"no stream feeds the settings' channel {name}; "
                f"put it at its place in a stream's {channel.kind}s, letter for letter",
            )
    for name in (name for name, found in members.items() if not found):
        raise document.error(
            ("source", "streams", name),
            "it feeds no channel of the settings; name them in its currents or voltages, or remove it",
        )
    return members
