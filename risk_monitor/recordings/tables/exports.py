"""Tables of ROS messages, as PlotJuggler, bagpy and `rostopic echo -p` write them.

    PlotJuggler         __time, /v1/odom/pose/pose/position/x, /v1/odom/pose/covariance[0]
    bagpy               Time, pose.pose.position.x, pose.covariance; or pose.x, linear.x
    rostopic echo -p    %time, field.pose.pose.position.x, field.pose.covariance0

Each row is serialised again and given to the decoder that bags use. So a message means the same
in an export as in its bag, and the rules for fixes, ranges and covariances stand in one place.

A file's name gives its topic: v1-odom.csv is /v1/odom. The only transform read is PlotJuggler's,
to each `odom`.
"""

import cmath
import re
import struct
from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import atan2, cos, inf, isfinite, isnan, nan, radians, sin

from risk_monitor.recordings import cdr
from risk_monitor.recordings.guess import by_namespace, complete_topics, may_guess, state_topics
from risk_monitor.recordings.tables.layout import Column, Source
from risk_monitor.recordings.topics import select_inputs
from risk_monitor.records import Sample
from risk_monitor.settings import Settings

# In these patterns ~ stands for a separator: a slash, a dot or an underscore.
_POSE = "(pose~)*"
_POINT = f"({_POSE}position|{_POSE}pose|(transform~)?translation)~"
_QUATERNION = f"({_POSE}orientation|(transform~)?rotation)~"
_ELEMENT = r"covariance~?\[?"
_FIELD_PATTERNS = {
    **{axis: _POINT + axis for axis in "xyz"},
    **{f"q{axis}": _QUATERNION + axis for axis in "xyzw"},
    "theta": f"({_QUATERNION}yaw|{_POSE}theta)",
    "theta_deg": _QUATERNION + "yaw_deg",
    "speed": "((twist~)*linear~x|speed)",
    "lateral_speed": "(twist~)*linear~y",
    "speed_variance": rf"(twist~)+{_ELEMENT}(0|0;0)\]?",
    "twist_covariance": "(twist~)+covariance",
    "variance_x": rf"((pose~)+|position_){_ELEMENT}(0|0;0)\]?",
    "variance_y": rf"((pose~)+{_ELEMENT}(7|1;1)|position_{_ELEMENT}(4|1;1))\]?",
    "covariance": "((pose~)+|position_)covariance",
    "covariance_type": "position_covariance_type",
    "latitude": "latitude",
    "longitude": "longitude",
    "altitude": "altitude",
    "status": "status~status",
    "min_range": "min_range",
    "max_range": "max_range",
    "range": "range",
    "range_variance": "variance",
    "stamp": _POSE + "header~stamp",
    "stamp_sec": _POSE + "header~stamp~secs?",
    "stamp_nanosec": _POSE + "header~stamp~(nsecs?|nanosec)",
    "frame": _POSE + "header~frame_id",
}
_TITLE = re.compile(
    "(?:field~|~|(?P<topic>.*?)~)??(?:{})".format(
        "|".join(f"(?P<{name}>{pattern})" for name, pattern in _FIELD_PATTERNS.items())
    ).replace("~", "[/._]"),
    re.I,
)
_CERTAIN = re.compile(r"(?i)^field\.|(^|[/.])header[/.](seq|stamp|frame_id)|^(linear|angular)\.x$")
_LIKELY = re.compile(
    r"(?i)^__time$|(orientation|rotation|linear|pose[/._]position)[/._][xyzw]$|position_covariance"
)
_TRANSFORMS = re.compile(r"/tf(_static)?/|^field\.transforms")
_ODOM_TRANSFORM = re.compile(r"(.*/tf(?:_static)?/.*odom)/(translation/[xy]|rotation/[zw])")
"""PlotJuggler names a transform's series /tf/PARENT/CHILD/translation/x."""
ORIGIN_FIELDS = ("translation/x", "translation/y", "rotation/z", "rotation/w")
"""The pose of a vehicle's odom frame, in the rows that state it."""
_TOPIC_WORDS = (
    "odom|odometry|filtered|pose|amcl|ekf|fix|gps|gnss|navsat|navsatfix|range|sonar|radar|"
    "ground|truth|local|global|position|mavros|raw|wheel|diff|drive|controller|stamped|posestamped"
)
_LAST_TOPIC_WORD = "odom|odometry|filtered|pose|fix|gps|gnss|navsat|range|sonar|radar|truth|stamped"
_TOPIC_TAIL = re.compile(
    rf"(?:^|[-_./])((?:(?:{_TOPIC_WORDS})[-_./])*(?:{_LAST_TOPIC_WORD}))$",
    re.I,
)
_MEASURED = ("x", "y", "latitude", "longitude", "range")
"""Other fields count as absent when their cell is empty."""
_POSE_FIELDS = struct.Struct("<7d")
_POSE_COVARIANCE = struct.Struct("<d48xd224x")
_TWIST = struct.Struct("<2d32xd280x")
_FIX = struct.Struct("<b2x3dd24xd32xB")
_RANGE = struct.Struct("<5x4f")
_LARGEST_FLOAT32 = 3e38


def split_name(name: str) -> tuple[str, str]:
    """The vehicle and the rest of the topic in a file's name: v1-gps-fix gives v1 and gps/fix."""
    name = name.replace("_slash_", "-").strip("-_")
    tail = _TOPIC_TAIL.search(name)
    return (name[: tail.start()], re.sub("[-.]", "/", tail[1])) if tail else (name, "")


class Export:
    """The ROS messages in a row of titles (place -> title), if it has any."""

    def __init__(self, titles: Mapping[int, str], settings: Settings) -> None:
        self._titles, self._settings = titles, settings
        self.is_certain = any(map(_CERTAIN.search, titles.values()))
        """Only an exporter writes such titles, so they are no vehicles of a wide table."""
        self.notes: list[str] = []

    def sources(self) -> list[Source]:
        """The topics to read, each with its vehicle where the titles name one."""
        if not (self.is_certain or any(map(_LIKELY.search, self._titles.values()))):
            return []
        found = self._messages()
        if "" in found or len(found) == 1:
            return [self._with_origin(found.get("") or next(iter(found.values())), alone=True)]
        types = {topic: source.message_type for topic, source in found.items()}
        settings, self.notes = complete_topics(types, self._settings, accept_one=True)
        vehicles = {one.topic: one.vehicle for one in select_inputs(types, settings)}
        states = state_topics(types, settings)
        namespaced = all(topic.startswith(f"/{name}/") for name, topic in states.items())
        if namespaced and may_guess(self._settings) and not self._settings.vehicles:
            # Series are exported on purpose, so a vehicle with another kind of pose counts too.
            vehicles |= {t: name for name, t in by_namespace(types).items() if name not in states}
        if unread := [topic for topic in found if topic not in vehicles]:
            self.notes.append(f"not read: {', '.join(unread)}; see topic and range_topic")
        chosen = (found[topic]._replace(vehicle=name) for topic, name in vehicles.items())
        return [self._with_origin(source, alone=len(states) == 1) for source in chosen]

    def _with_origin(self, source: Source, *, alone: bool) -> Source:
        """PlotJuggler exports no frame names, so a topic odom is taken to be in the frame odom."""
        name = source.vehicle or source.topic[1:].rpartition("/")[0]
        if not source.topic.endswith("odom") or self._settings.of(name).origin:
            return source
        transforms: dict[str, dict[str, Column]] = defaultdict(dict)
        for place, title in self._titles.items():
            match = _ODOM_TRANSFORM.fullmatch(title)
            if match and (re.search(rf"/{re.escape(name)}(/|_odom)", title) if name else alone):
                transforms[match[1]][match[2]] = Column(place, title)
        whole = [path for path, columns in transforms.items() if len(columns) == len(ORIGIN_FIELDS)]
        if len(whole) != 1:
            return source
        self.notes.append(
            f"placed {source.topic} by {whole[0]}; vehicle.NAME.origin overrides that"
        )
        return source._replace(columns=source.columns | transforms[whole[0]])

    def problem(self) -> str:
        """Why there are no sources."""
        if topics := [topic for topic in self._messages() if topic]:
            return (
                f"no pose topic among {', '.join(topics)} is like {self._settings.topic}; set topic"
            )
        readable = cdr.ODOMETRY, cdr.POSE, cdr.POSE_WITH_COVARIANCE, cdr.FIX
        kinds = ", ".join(kind.rpartition("/")[2] for kind in readable)
        return f"is an export of ROS messages without a position; export one of {kinds}"

    def _messages(self) -> dict[str, Source]:
        """By topic, which is empty where the titles name none."""
        by_prefix: dict[str, dict[str, Column]] = defaultdict(dict)
        for place, title in self._titles.items():
            match = _TITLE.fullmatch(title[-300:])
            if match and not _TRANSFORMS.search(title):
                name = next(name for name in _FIELD_PATTERNS if match[name])
                by_prefix[match["topic"] or ""].setdefault(name, Column(place, title))
        found = {}
        for prefix, columns in by_prefix.items():
            if kind := _message_type(columns):
                topic = _topic(prefix, kind)
                found[topic] = Source("", columns, topic, kind)
        return found


def _message_type(fields: Mapping[str, Column]) -> str:
    if "x" in fields:
        if "speed" in fields:
            return cdr.ODOMETRY
        return (
            cdr.POSE_WITH_COVARIANCE if fields.keys() & {"variance_x", "covariance"} else cdr.POSE
        )
    if "latitude" in fields and "longitude" in fields:
        return cdr.FIX
    return cdr.RANGE if "range" in fields else ""


def _topic(prefix: str, message_type: str) -> str:
    """The titles do not show where a topic such as /v1/pose ends and its field `pose` begins."""
    if not prefix:
        return ""
    topic = prefix.strip("/")
    if "/" not in topic:
        topic = "/".join(filter(None, split_name(topic)))
    ends_as_topic = re.search(r"odom|pose|filtered|truth", topic.rpartition("/")[2].lower())
    if message_type in (cdr.POSE, cdr.POSE_WITH_COVARIANCE) and not ends_as_topic:
        topic += "/pose"
    return f"/{topic}"


def variances(cell: str) -> tuple[float, float]:
    """Along x and y, from a whole covariance matrix in one cell, as bagpy writes it."""
    entries = re.split(r"[,\s]+", cell.strip("()[] "))
    try:
        return float(entries[0]), float(entries[{9: 4, 36: 7}[len(entries)]])
    except (ValueError, KeyError):
        return nan, nan


def decode_row(
    message_type: str, vehicle: str, time: float, frame: str, values: dict[str, float]
) -> Sample:
    """The message in one row that was logged at `time` (s)."""
    values = {name: v for name, v in values.items() if name in _MEASURED or not isnan(v)}
    stamp = values.get("stamp_sec", nan) + values.get("stamp_nanosec", nan) / 1e9
    stamp = values.get("stamp", stamp)
    name = frame.encode(errors="replace")
    header = struct.pack("<12xI", len(name)) + name
    if message_type == cdr.ODOMETRY and "speed" not in values:
        message_type = cdr.POSE_WITH_COVARIANCE
    (sample,) = cdr.ROS1_DECODERS[message_type](header + _body(message_type, values), vehicle, time)
    assert isinstance(sample, Sample)
    return sample._replace(time=stamp if stamp and not isnan(stamp) else time)


def placed(sample: Sample, origin: Sequence[float]) -> Sample:
    """The sample in the parent of its frame. `origin` has the values of ORIGIN_FIELDS."""
    x, y, qz, qw = origin
    yaw = 2 * atan2(qz, qw)
    point = complex(x, y) + cmath.rect(1, yaw) * complex(sample.x, sample.y)
    return sample._replace(x=point.real, y=point.imag, yaw=sample.yaw + yaw)


def _body(message_type: str, values: dict[str, float]) -> bytes:
    """The message after its header, as ROS 1 serialises it. Absent fields are 0."""

    def fields(*names: str) -> list[float]:
        return [values.get(name, 0.0) for name in names]

    if message_type == cdr.RANGE:
        distances = fields("min_range", "max_range", "range", "range_variance")
        return _RANGE.pack(*(d * inf if abs(d) > _LARGEST_FLOAT32 else d for d in distances))
    variance_x = values.get("variance_x", 0.0)
    variance = variance_x, values.get("variance_y", variance_x)
    if message_type == cdr.FIX:
        status = int(min(max(values.get("status", 0), -2), 2))
        place = fields("latitude", "longitude", "altitude")
        return _FIX.pack(status, *place, *variance, bool(values.get("covariance_type", variance_x)))
    position = fields("x", "y", "z")
    pose = _POSE_FIELDS.pack(*position, *_quaternion(values))
    if message_type == cdr.POSE:
        return pose
    pose += _POSE_COVARIANCE.pack(*variance)
    if message_type == cdr.POSE_WITH_COVARIANCE:
        return pose
    no_child_frame = bytes(4)
    return no_child_frame + pose + _TWIST.pack(*fields("speed", "lateral_speed", "speed_variance"))


def _quaternion(values: dict[str, float]) -> tuple[float, ...]:
    """All zeros, which decodes as no heading, if the export has too little of it."""
    if "qz" in values and "qw" in values:
        return tuple(values.get(name, 0.0) for name in ("qx", "qy", "qz", "qw"))
    yaw = values.get("theta", radians(values.get("theta_deg", nan)))
    return (0.0, 0.0, sin(yaw / 2), cos(yaw / 2)) if isfinite(yaw) else (0.0,) * 4
