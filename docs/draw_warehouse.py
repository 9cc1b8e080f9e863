"""Draw docs/images/warehouse.gif: the demo's warehouse without guards, and with them.

usage: python docs/draw_warehouse.py

It draws the markers of ~/markers. The commands are scaled here, as guard_node would scale them.
"""

from draw_animation import FRAME_MS, LAST_FRAME_MS, TARGET, WIDTH, Picture, palette
from PIL import Image

from risk_monitor import Command, Monitor, load_settings
from risk_monitor.messages.limits import STOP
from risk_monitor.messages.markers import camera, shapes
from risk_monitor.messages.markers.on_map import MapView
from risk_monitor.ros.demo.presets import COUNTS, monitor_settings
from risk_monitor.simulation.shuttles import Shuttles

HEIGHT, FLOOR_AT = 400, 215
UNITS_PER_METRE = 9.5
FLOOR_CENTRE = -0.5j
START, END = 4.0, 19.0
TICKS_PER_FRAME = 2
LABELS = {"v1": (0.3 - 0.5j, "rm"), "v2": (0.4 + 0.1j, "lm"), "v3": (-0.3 + 0.5j, "lm")}
"""Where each name stands, from its robot, clear of the other aisles."""
SHOWN = ("vehicles", "cabins", "outlines", "plans", "waits", "meetings")


def run(*, guarded):
    """Each tick's assessment and markers."""
    settings = load_settings(None, monitor_settings("warehouse"))
    robots, monitor, view = Shuttles(COUNTS["warehouse"]), Monitor(settings), MapView(settings)
    robots.guarded, limits = guarded, {}
    while robots.time < END:
        for message in (*robots.advance(0.05), *robots.advance(0.05)):
            monitor.push(message)
            if isinstance(message, Command):
                speed, yaw_rate = message.speed, message.yaw_rate
                share = limits.get(message.vehicle, STOP).share(speed, yaw_rate)
                robots.drive(message.vehicle, share * speed, share * yaw_rate)
        tick = monitor.assess(robots.time)
        limits = tick.limits
        if robots.time >= START:
            yield tick, [shape for shape in view.draw(tick) if shape.namespace in SHOWN]


def draw_panel(picture, left, title, tick, markers):
    centre = camera.CENTRE + camera.HALF_WIDTH * (-0.5 if left else 0.5)

    def place(point):
        return centre + UNITS_PER_METRE * (point - FLOOR_CENTRE)

    def enlarged(vector):
        return tuple(UNITS_PER_METRE * part for part in vector)

    picture.markers(
        shape._replace(
            position=shapes.lifted(place(complex(*shape.position[:2])), shape.position[2]),
            scale=enlarged(shape.scale),
            points=tuple(map(enlarged, shape.points)),
        )
        for shape in markers
        if not (left and shape.namespace == "waits")
    )
    for name, position in zip(tick.vehicles, tick.snapshot.bodies.position, strict=True):
        other = "" if left else tick.limits[name].waits_for
        words = f"{name} waits for {other}" if other else name
        beside, anchor = LABELS[name]
        picture.text(picture.pixel(place(position + beside)), words, 14, shapes.WHITE, anchor)
    corner = 24 + 0j if left else WIDTH / 2 + 24
    touching = any(alert.source == "contact" for alert in tick.alerts)
    level = f"{tick.level.name}: contact" if touching else tick.level.name
    picture.text(corner + 24j, title, 15, shapes.GREY, "lm")
    picture.text(corner + 50j, level, 20, shapes.LEVEL_COLOURS[tick.level], "lm", "bold")


def frame(unguarded, guarded):
    picture = Picture(HEIGHT, FLOOR_AT)
    picture.line([WIDTH / 2 + 16j, complex(WIDTH / 2, HEIGHT - 16)], 1, shapes.FAINT)
    draw_panel(picture, True, "Blind robots, only watched", *unguarded)
    draw_panel(picture, False, "The same robots, with guards", *guarded)
    return picture.image().quantize(palette=palette(), dither=Image.NONE)


def main():
    ticks = list(zip(run(guarded=False), run(guarded=True), strict=True))
    first, *rest = (frame(*both) for both in ticks[::TICKS_PER_FRAME])
    target, durations = TARGET.with_name("warehouse.gif"), [FRAME_MS] * len(rest) + [LAST_FRAME_MS]
    first.save(target, save_all=True, append_images=rest, loop=0, duration=durations)
    print(f"{target}: {len(durations)} frames, {target.stat().st_size / 1e3:.0f} kB")


if __name__ == "__main__":
    main()
