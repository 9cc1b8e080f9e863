"""Platoons to publish, and a stand-in for a viewer that applies markers as RViz does."""

import cmath
import math
from dataclasses import replace

from risk_monitor import Monitor, Sample, Settings
from risk_monitor.evaluation.replay import assessments
from risk_monitor.evaluation.results.bag_writer import BagTypes
from risk_monitor.messages import Outputs, topics
from risk_monitor.settings.certificate import CertificateSettings

TYPES = BagTypes()


def settings_of(**values):
    return Settings(certificate=CertificateSettings(enabled=False), **values)


def driving(count=3, seconds=2.0, *, spacing=30.0, speed=10.0, yaw=0.0, start=0j, **options):
    """v1, v2... in a line; `silent` maps a name to the time at which it falls silent."""
    silent, frame = options.get("silent", {}), options.get("frame", "")
    for tick in range(round(seconds * 10) + 1):
        for index in range(count):
            name, time = f"v{index + 1}", tick / 10
            at = start + cmath.rect(speed * time - spacing * index, yaw)
            if time < silent.get(name, math.inf):
                yield Sample(name, time, at.real, at.imag, speed, yaw, frame=frame)


def assessed(samples, settings):
    return list(assessments(samples, Monitor(settings)))


def at_time(assessment, time, **changes):
    return replace(assessment, snapshot=replace(assessment.snapshot, time=time), **changes)


class Screen:
    def __init__(self, settings, topic=topics.MARKERS):
        self.outputs, self.topic = Outputs(settings, TYPES), topic
        self.markers, self.messages = {}, 0

    def show(self, *ticks):
        for assessment in ticks:
            published = dict(self.outputs.tick(assessment, lambda topic: topic == self.topic))
            if self.topic in published:
                self._apply(published[self.topic].markers)
        return self

    def _apply(self, markers):
        self.messages += 1
        assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
        for marker in markers:
            if marker.action == marker.DELETE:
                del self.markers[marker.ns, marker.id]
            else:
                _check_drawable(marker)
                self.markers[marker.ns, marker.id] = marker

    def __getitem__(self, namespace):
        """Front to back."""
        found = [marker for marker in self.markers.values() if marker.ns == namespace]
        return sorted(found, key=lambda marker: -marker.pose.position.x)

    @property
    def words(self):
        return "\n".join(marker.text for marker in self.markers.values() if marker.text)


def point(marker):
    return complex(marker.pose.position.x, marker.pose.position.y)


def _check_drawable(marker):
    """What RViz would refuse, or complain of."""
    vectors = [marker.pose.position, marker.scale, *marker.points]
    assert all(math.isfinite(value) for v in vectors for value in (v.x, v.y, v.z))
    assert math.isclose(math.hypot(marker.pose.orientation.z, marker.pose.orientation.w), 1)
    assert marker.header.frame_id
    assert marker.color.a > 0
    assert marker.scale.x > 0
    if marker.type == marker.TEXT_VIEW_FACING:
        assert marker.text.strip()
        assert marker.text.isascii()
    elif marker.type in (marker.LINE_LIST, marker.LINE_STRIP):
        assert len(marker.points) >= 2
        assert marker.type == marker.LINE_STRIP or len(marker.points) % 2 == 0
    else:
        assert min(marker.scale.y, marker.scale.z) > 0
