"""Draw docs/images/demo.gif: the demo's tour, as the monitor draws it on ~/overview.

usage: python docs/draw_animation.py
"""

import cmath
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.font_manager import FontProperties, findfont
from PIL import Image, ImageDraw, ImageFont

from risk_monitor import Level, Monitor, load_settings
from risk_monitor.evaluation import assessments
from risk_monitor.messages.diagnostics import worst_first
from risk_monitor.messages.markers import camera, shapes
from risk_monitor.messages.markers.overview import Overview
from risk_monitor.ros.demo.board import TTC_ALARM
from risk_monitor.ros.demo.presets import monitor_settings
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import TOUR_BRAKE, TOUR_CUT_IN, SimulatorSettings, simulate

TARGET = Path(__file__).parent / "images" / "demo.gif"
WIDTH, HEIGHT, ROAD_AT = 880, 370, 172
OVERSAMPLING = 2
PIXELS_PER_UNIT = WIDTH / (2.06 * camera.HALF_WIDTH)
BACKGROUND = (22, 24, 29)
START, AFTER_CONTACT = 3.0, 0.6
FRAME_MS, LAST_FRAME_MS = 100, 2500


class Picture:
    """Points are complex numbers, in pixels from the top left. The camera aims at row `middle`."""

    def __init__(self, height, middle):
        self._size, self._aim = (WIDTH, height), complex(WIDTH / 2, middle)
        self._image = Image.new("RGB", (OVERSAMPLING * WIDTH, OVERSAMPLING * height), BACKGROUND)
        self._pen = ImageDraw.Draw(self._image)

    def image(self):
        return self._image.resize(self._size, Image.BOX)

    def pixel(self, point):
        return self._aim + PIXELS_PER_UNIT * (point - camera.CENTRE).conjugate()

    def polygon(self, corners, colour):
        self._pen.polygon([xy(corner) for corner in corners], rgb(colour))

    def bar(self, left, right, top, height, colour):
        self._pen.rectangle([xy(complex(left, top)), xy(complex(right, top + height))], rgb(colour))

    def line(self, points, width, colour):
        self._pen.line([*map(xy, points)], rgb(colour), max(round(OVERSAMPLING * width), 1))

    def text(self, at, words, size, colour, anchor="mm", weight="normal"):
        self._pen.text(xy(at), words, rgb(colour), font(round(OVERSAMPLING * size), weight), anchor)

    def markers(self, markers):
        for shape in sorted(markers, key=lambda m: (m.type == shapes.TEXT, m.position[2])):
            self._marker(shape)

    def _marker(self, shape):
        centre, (length, width, height) = complex(*shape.position[:2]), shape.scale
        # The lift of a point is drawn up the page, so that arcs show.
        points = [self.pixel(centre + complex(x, y + 0.4 * z)) for x, y, z in shape.points]
        if shape.type == shapes.TEXT:
            words = shape.text.replace("m/s2", "m/s²")
            self.text(self.pixel(centre), words, 0.9 * PIXELS_PER_UNIT * height, shape.colour)
        elif shape.type == shapes.LINE_STRIP:
            self.line(points, PIXELS_PER_UNIT * length, shape.colour)
        elif shape.type == shapes.LINE_LIST:
            for ends in zip(points[::2], points[1::2], strict=True):
                self.line(ends, PIXELS_PER_UNIT * length, shape.colour)
        else:
            outline = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
            if shape.type == shapes.CYLINDER:
                outline = np.exp(1j * np.linspace(0, 2 * np.pi, 32))
            corners = (length * outline.real + 1j * width * outline.imag) / 2
            self.polygon(map(self.pixel, centre + corners * cmath.rect(1, shape.yaw)), shape.colour)


def xy(point):
    return OVERSAMPLING * point.real, OVERSAMPLING * point.imag


def rgb(colour):
    *parts, alpha = colour
    blended = alpha * 255 * np.array(parts) + (1 - alpha) * np.array(BACKGROUND)
    return tuple(blended.round().astype(int).tolist())


@cache
def font(size, weight):
    return ImageFont.truetype(findfont(FontProperties(family="DejaVu Sans", weight=weight)), size)


def frame(ticks, now, markers):
    """`ticks` are those that get a frame, so the bars stretch what is played slowly."""
    picture, tick = Picture(HEIGHT, ROAD_AT), ticks[now]
    shown = [m for m in markers if m.namespace not in ("status", "legend") and m.owner != "grid"]
    picture.markers(shown)
    colour = shapes.LEVEL_COLOURS[tick.level]
    reason = worst_first(tick.alerts)[0].reason if tick.alerts else "nobody is at risk"
    picture.text(24 + 34j, tick.level.name, 24, colour, "lm", "bold")
    picture.text(24 + 62j, reason, 14, colour, "lm")
    speed = round((tick.time - ticks[now - 1].time) * 1000 / FRAME_MS)
    clock = f"{speed} times as fast    " * (speed > 1) + f"{tick.time:.1f} s"
    picture.text(WIDTH - 24 + 34j, clock, 15, shapes.GREY, "rm")

    edges = np.linspace(170, WIDTH - 24, len(ticks) + 1)
    rival = [Level.CRITICAL * bool((t.column("ttc") <= TTC_ALARM).any()) for t in ticks]
    rows = {"risk_monitor": [t.level for t in ticks], f"TTC under {TTC_ALARM:g} s": rival}
    for top, (name, levels) in zip((HEIGHT - 62, HEIGHT - 38), rows.items(), strict=True):
        picture.text(complex(24, top + 7), name, 13, shapes.GREY, "lm")
        picture.bar(edges[0], edges[-1], top, 14, shapes.ASPHALT)
        for index, level in enumerate(levels[: now + 1]):
            picture.bar(*edges[index : index + 2], top, 14, shapes.LEVEL_COLOURS[Level(level)])
    return picture.image()


def palette():
    """Few colours make a small file: each ink, and three blends of it for its edges."""
    inks = *shapes.LEVEL_COLOURS.values(), shapes.WHITE, shapes.GREY
    colours = [BACKGROUND, *map(rgb, (shapes.ASPHALT, shapes.FAINT, shapes.BODY, shapes.GLASS))]
    colours += [rgb((*ink[:3], alpha)) for ink in inks for alpha in (0.25, 0.5, 0.75, 1.0)]
    image = Image.new("P", (1, 1))
    image.putpalette([part for colour in colours for part in colour])
    return image


def main():
    settings = load_settings(None, monitor_settings("tour"))
    tour, view = simulate(SimulatorSettings(scenario="tour")), Overview(settings)
    ticks, drawings = [], []
    for tick in assessments(run(tour, 60.0), Monitor(settings)):
        if tour.contact_time and tick.time > tour.contact_time + AFTER_CONTACT:
            break
        if tick.time >= START:
            ticks.append(tick)
            drawings.append(list(view.draw(tick)))
    # Real time for the emergency stop, faster for other events, and fastest for the rest.
    chosen, now = [], 0
    while now < len(ticks):
        chosen.append(now)
        alerted = any(tick.level != Level.OK for tick in ticks[max(now - 3, 0) : now + 10])
        eventful = alerted or ticks[now].time < TOUR_CUT_IN + 2
        now += 1 if ticks[now].time > TOUR_BRAKE - 1.2 else 2 if eventful else 10
    shown, colours = [ticks[now] for now in chosen], palette()
    first, *rest = (
        frame(shown, number, drawings[now]).quantize(palette=colours, dither=Image.NONE)
        for number, now in enumerate(chosen)
    )
    durations = [FRAME_MS] * len(rest) + [LAST_FRAME_MS]
    first.save(TARGET, save_all=True, append_images=rest, loop=0, duration=durations)
    print(f"{TARGET}: {len(chosen)} frames, {TARGET.stat().st_size / 1e3:.0f} kB")


if __name__ == "__main__":
    main()
