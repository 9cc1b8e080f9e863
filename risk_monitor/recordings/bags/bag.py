"""A bag as a recording: choosing its inputs, and decoding their messages."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path

from risk_monitor.errors import InputError
from risk_monitor.recordings.bags.files import METADATA, StorageFile, list_files
from risk_monitor.recordings.bags.simulated_time import CLOCK, on_simulated_time
from risk_monitor.recordings.bags.storage import Channel, Entry, T
from risk_monitor.recordings.cdr import DECODERS, ROS1_DECODERS, STATE_TYPES, DecodeError, Decoder
from risk_monitor.recordings.compression import ZSTD_MAGIC, unpack_block
from risk_monitor.recordings.guess import complete_topics, guesses
from risk_monitor.recordings.intents import INTENT_DECODERS, ROS1_INTENT_DECODERS
from risk_monitor.recordings.merge import merge_by_time
from risk_monitor.recordings.topics import (
    Input,
    mistyped_inputs,
    natural_order,
    select_inputs,
)
from risk_monitor.records import Message, Sample
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES

_ENCODINGS = {"cdr": DECODERS | INTENT_DECODERS, "ros1": ROS1_DECODERS | ROS1_INTENT_DECODERS}
_TOPICS_IN_AN_ERROR = 60
_Reader = tuple[Decoder, str, str]
"""A channel's decoder, vehicle and topic."""


class BagContents:
    """What a bag's storage files hold, whether or not the monitor can use any of it."""

    def __init__(self, path: Path) -> None:
        listing = list_files(path)
        self.path, self.notes, self._missing = path, listing.notes, listing.missing
        self.files = [StorageFile(file) for file in listing.paths]
        if not any(file.format for file in self.files):
            cause = "is neither MCAP, sqlite3 nor a ROS 1 bag of format 2.0"
            if not any(file.stat().st_size for file in listing.paths):
                cause = "is empty"
            raise InputError(f"{listing.paths[0]}: {cause}; check that it was copied whole")
        self.counts: Counter[Channel] = Counter()
        for file in self.files:
            self.counts.update(file.survey.counts)
        if listing.stated_count not in (None, self.counts.total()):
            self.notes.append(
                f"{METADATA} counts {listing.stated_count} messages, "
                f"but the files hold {self.counts.total()}"
            )

    @property
    def damage(self) -> str:
        """Why only a part can be read; empty if all can."""
        faults = [f"{f.path.name} {f.survey.damage}" for f in self.files if f.survey.damage]
        return "; ".join([*faults, *(f"{name} is missing" for name in self._missing)])

    @property
    def span(self) -> tuple[float, float]:
        """When the first and the last message were logged, s."""
        surveys = [file.survey for file in self.files]
        return min(s.start for s in surveys) / 1e9, max(s.end for s in surveys) / 1e9

    @property
    def types(self) -> dict[str, str]:
        """Of the topics that have messages. Where a topic has two, one that can be read."""
        channels = sorted(+self.counts, key=lambda c: c.type in _ENCODINGS.get(c.encoding, ()))
        return {
            topic: kind if encoding in _ENCODINGS else f"{kind} in {encoding}"
            for topic, kind, encoding in channels
        }

    def listing(self) -> list[tuple[Channel, int]]:
        """The channels in the order of their names, with their numbers of messages."""
        places = {t: i for i, t in enumerate(natural_order({c.topic for c in self.counts}))}
        return sorted(self.counts.items(), key=lambda item: places[item[0].topic])

    def entries(self, wanted: Mapping[Channel, T]) -> Iterator[Entry[T]]:
        """The messages of the wanted channels from all files, in order of time."""
        if len(self.files) == 1:
            return self.files[0].entries(wanted)
        return merge_by_time([(f.survey.start, partial(f.entries, wanted)) for f in self.files])


class Bag:
    """Implements `Recording`, which documents these methods."""

    def __init__(self, contents: BagContents, settings: Settings) -> None:
        self.path, self.contents = contents.path, contents
        self.vehicles: tuple[str, ...] = ()
        self._notes = list(contents.notes)
        self._undecodable: Counter[str] = Counter()
        self._simulated = False
        inputs = self._choose(settings)
        self._readers: dict[Channel, _Reader] = {
            channel: (_ENCODINGS[encoding][kind], vehicle, topic)
            for topic, kind, vehicle in inputs
            for encoding in _ENCODINGS
            if (channel := Channel(topic, kind, encoding)) in contents.counts
        }
        self._read, self._total = 0, sum(contents.counts[channel] for channel in self._readers)

    @property
    def partial(self) -> str:
        return self.contents.damage

    @property
    def notes(self) -> list[str]:
        dropped = [
            f"messages on {topic} dropped, as they are not of the topic's type: {count}"
            for topic, count in self._undecodable.items()
        ]
        clock = ["timed by /clock, as the stamps are in simulated time"] * self._simulated
        return [*self._notes, *clock, *dropped]

    def progress(self) -> float:
        return min(self._read / self._total, 1.0)

    def messages(self) -> Iterator[Message]:
        self._read, usable = 0, False
        self._undecodable.clear()
        for time, (decode, vehicle, topic), data in self._entries():
            self._read += 1
            try:
                decoded = decode(data, vehicle, time / 1e9)
            except DecodeError:
                try:
                    decoded = decode(self._unpacked(data), vehicle, time / 1e9)
                except DecodeError:
                    self._undecodable[topic] += 1
                    continue
            usable = usable or any(isinstance(each, Sample) for each in decoded)
            yield from decoded
        if not usable:
            cause = self.partial or "their data does not match their type"
            raise InputError(
                f"{self.path}: no vehicle's message can be read: {cause}; check the bag"
            )

    def _unpacked(self, data: bytes) -> bytes:
        """rosbag2 can compress each message, and says so only in metadata.yaml."""
        return unpack_block(data, "zstd", self.path) if data.startswith(ZSTD_MAGIC) else data

    def _entries(self) -> Iterable[Entry[_Reader]]:
        clocks = [c for c in +self.contents.counts if (c.topic, c.type) == CLOCK]
        if clocks and clocks[0].encoding in _ENCODINGS:
            timed = on_simulated_time(
                self.contents.entries, self._readers, clocks[0], self._unpacked
            )
            if timed is not None:
                self._simulated = True
                return timed
        return self.contents.entries(self._readers)

    def _choose(self, settings: Settings) -> list[Input]:
        types = self.contents.types
        settings, guessed = complete_topics(types, settings)
        self._notes += guessed
        inputs = select_inputs(types, settings)
        found = _vehicles(inputs)
        if not found:
            raise InputError(f"{self.path}: {self._why_no_vehicle(settings)}")
        if len(found) > MAX_VEHICLES:
            raise InputError(
                f"{self.path}: holds {len(found)} vehicles, over the limit of {MAX_VEHICLES}; "
                "list some in the setting vehicles"
            )
        self._notes += mistyped_inputs(types, settings)
        read = {one.topic for one in inputs}
        for name in settings.vehicles or found:
            topics = filter(None, (settings.state_topic(name), settings.gap_topic(name)))
            absent = [topic for topic in topics if "/" + topic.lstrip("/") not in read]
            self._notes += [f"{name} has no readable messages on {topic}" for topic in absent]
        return inputs

    def _why_no_vehicle(self, settings: Settings) -> str:
        contents = self.contents
        listed = [
            f"{channel.topic} ({channel.type}, {count} message{'s' * (count != 1)})"
            for channel, count in contents.listing()
        ]
        if len(listed) > _TOPICS_IN_AN_ERROR:
            listed[_TOPICS_IN_AN_ERROR:] = ["and more, which `risk-monitor inspect` lists"]
        if any(kind in STATE_TYPES for kind in contents.types.values()):
            wanted = f" for {', '.join(settings.vehicles[:5])}" if settings.vehicles else ""
            options = guesses(contents.types)
            remedy = "set topic, or vehicle.NAME.topic for each vehicle"
            if options and options[0].pattern:
                remedy = f"set topic, perhaps to {options[0]}"
            cause = f"no pose topic is like {settings.topic}{wanted}; {remedy}"
        else:
            kinds = ", ".join(kind.rpartition("/")[2] for kind in STATE_TYPES)
            cause = f"holds no poses; record one of {kinds} for each vehicle"
        damage = f" ({contents.damage})" if contents.damage else ""
        return f"{cause}. Found{damage}: {', '.join(listed) or 'no topics'}"


def _vehicles(inputs: Iterable[Input]) -> list[str]:
    return [one.vehicle for one in inputs if one.type in STATE_TYPES]
