// The view from above: one frame of frames.py on a canvas, with the trails that led to it.

const LEVELS = ["OK", "WARNING", "CRITICAL", "UNKNOWN"];
const SCENE_COLOURS = {OK: "#7cc4b0", WARNING: COLOURS.warning, CRITICAL: COLOURS.critical, UNKNOWN: "#8b94a1"};
const TRAIL_SECONDS = 6;
const SCENE_PADDING = 46;
const FEWEST_PIXELS_LONG = 7;
const MOST_PIXELS_LONG = 60;

function bounds(points) {
  const [xs, ys] = [0, 1].map(axis => points.reduce(
    ([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]));
  return {centre: [(xs[0] + xs[1]) / 2, (ys[0] + ys[1]) / 2], size: [xs[1] - xs[0], ys[1] - ys[0]]};
}

const turned = ([x, y], angle) =>
  [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle)];
const wrapped = angle => Math.atan2(Math.sin(angle), Math.cos(angle));

// Points from one centre to the other: on a circular arc if both headings lie along one, else straight.
function pathBetween(follower, leader) {
  const chord = [leader.at[0] - follower.at[0], leader.at[1] - follower.at[1]];
  const half = wrapped(Math.atan2(chord[1], chord[0]) - follower.yaw);
  const fits = Math.abs(wrapped(leader.yaw - follower.yaw - 2 * half)) < Math.min(Math.abs(half), 0.5);
  if (!fits || Math.abs(half) > 3) return [follower.at, leader.at];
  return Array.from({length: 25}, (_, step) => {
    const share = step / 24, [x, y] = turned(chord, half * (share - 1));
    const length = Math.sin(half * share) / Math.sin(half);
    return [follower.at[0] + length * x, follower.at[1] + length * y];
  });
}

class Overhead {
  constructor(series, canvas) {
    Object.assign(this, {series, canvas, ticks: series.frame_tick[0]});
  }

  // The last frame that is not after `tick`.
  frameAt(tick) { return Math.max(this.ticks.findLastIndex(shown => shown <= tick), 0); }

  vehicles(frame) {
    const {series} = this, found = new Map();
    for (let i = series.frame_start[0][frame]; i < series.frame_start[0][frame + 1]; i++) {
      const id = series.vehicle_id[0][i];
      found.set(id, {
        id, at: [series.vehicle_x[0][i], series.vehicle_y[0][i]], yaw: series.vehicle_yaw[0][i] * Math.PI / 128,
        leader: series.vehicle_leader[0][i], level: LEVELS[series.vehicle_level[0][i]], size: series.sizes[id],
        gapLevel: LEVELS[series.vehicle_gap_level[0][i]],
      });
    }
    return found;
  }

  meetings(frame) {
    const value = (name, i) => this.series[`meeting_${name}`][0][i], found = [];
    this.series.meeting_frame[0].forEach((number, i) => number === frame && found.push({
      ids: [value("first", i), value("second", i)], at: [value("x", i), value("y", i)],
      probability: value("probability", i), delay: value("delay", i),
    }));
    return found;
  }

  // The vehicles' median heading, if they agree on one: the picture is turned so that they drive to the right.
  direction(vehicles) {
    const [x, y] = [Math.cos, Math.sin].map(part => vehicles.reduce((sum, {yaw}) => sum + part(yaw), 0));
    if (Math.hypot(x, y) <= 0.9 * vehicles.length) return 0;
    const mean = Math.atan2(y, x), offsets = vehicles.map(({yaw}) => wrapped(yaw - mean)).sort((a, b) => a - b);
    return mean + offsets[offsets.length >> 1];
  }

  // One scale for all of the frames from `first` to `last`. The camera stands still if that costs little.
  frameShots(first, last) {
    const step = Math.ceil((last - first + 1) / 60), shots = [];
    for (let frame = last; frame >= first; frame -= step) shots.push([...this.vehicles(frame).values()]);
    const seen = shots.filter(shot => shot.length), all = seen.flat();
    const room = [this.canvas.clientWidth, this.canvas.clientHeight].map(side => Math.max(side - 2 * SCENE_PADDING, 1));
    const fit = (vehicles, angle) => {
      const {centre, size} = bounds(vehicles.map(({at}) => turned(at, -angle)));
      return {angle, centre, scale: Math.min(room[0] / size[0], room[1] / size[1])};
    };
    const length = all[0]?.size[0] || 1, closest = MOST_PIXELS_LONG / length;
    const moving = Math.min(closest, ...seen.map(shot => fit(shot, this.direction(shot)).scale));
    const still = fit(all, this.direction(all));
    this.still = still.scale > 0.55 * moving ? {...still, scale: Math.min(still.scale, closest)} : null;
    this.scale = this.still?.scale ?? moving;
    this.closeScale = Math.max(this.scale, 26 / length);
    this.tooWide = this.scale * length < FEWEST_PIXELS_LONG;
  }

  camera(vehicles, chosen, close) {
    const all = [...vehicles.values()];
    if (close && chosen) {
      const leader = vehicles.get(chosen.leader), angle = this.still?.angle ?? chosen.yaw;
      const {centre, size} = bounds([chosen, leader ?? chosen].map(({at}) => turned(at, -angle)));
      const fitting = Math.min(0.8 * this.canvas.clientWidth / size[0], 0.8 * this.canvas.clientHeight / size[1]);
      return {angle, centre, scale: Math.min(this.closeScale, fitting)};
    }
    const angle = this.direction(all);
    return this.still ?? {angle, centre: bounds(all.map(({at}) => turned(at, -angle))).centre, scale: this.scale};
  }

  draw(frame, chosenId, close) {
    const {canvas} = this, width = canvas.clientWidth, height = canvas.clientHeight;
    if (!width) return;
    Object.assign(canvas, {width: width * devicePixelRatio, height: height * devicePixelRatio});
    const pen = this.pen = canvas.getContext("2d"), vehicles = this.vehicles(frame);
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, {font: `12px ${getComputedStyle(document.body).fontFamily}`, lineJoin: "round"});
    this.drawn = [...vehicles.values()];
    this.taken = [];
    if (!vehicles.size) return this.label("No vehicle has a position now", [width / 2, height / 2], COLOURS.quiet);
    const {angle, centre, scale} = this.view = this.camera(vehicles, vehicles.get(chosenId), close);
    this.pixel = at => {
      const [x, y] = turned(at, -angle);
      return [width / 2 + scale * (x - centre[0]), height / 2 - scale * (y - centre[1])];
    };
    const meetings = this.meetings(frame).filter(({probability}) => probability >= Math.min(0.05, this.series.warning));
    this.drawGrid(width, height);
    this.drawTrails(frame, vehicles);
    for (const vehicle of vehicles.values()) this.drawGap(vehicle, vehicles.get(vehicle.leader));
    for (const meeting of meetings) this.drawMeeting(meeting, vehicles);
    for (const vehicle of vehicles.values()) this.drawVehicle(vehicle, vehicle.id === chosenId);
    for (const {at, probability, delay} of meetings) {
      const words = delay > 0 ? `${Math.min(Math.round(100 * probability), 99)}% in ${delay.toFixed(1)} s` : "contact";
      this.label(words, this.pixel(at), COLOURS.ink, true);
    }
    const urgency = ({id, level}) => (id === chosenId) + 2 * (level === "WARNING" || level === "CRITICAL");
    for (const vehicle of this.drawn.toSorted((a, b) => urgency(b) - urgency(a))) {
      const name = shortName(this.series.vehicles[vehicle.id]);
      this.label(name, this.pixel(vehicle.at), urgency(vehicle) ? COLOURS.ink : COLOURS.quiet, urgency(vehicle));
    }
  }

  stroke(points, strokeStyle, lineWidth, dash = []) {
    Object.assign(this.pen, {strokeStyle, lineWidth}).setLineDash(dash);
    this.pen.beginPath();
    for (const point of points) this.pen.lineTo(...this.pixel(point));
    this.pen.stroke();
  }

  drawGrid(width, height) {
    const {angle, centre, scale} = this.view, least = 45 / scale;
    const step = [1, 2, 5, 10].map(n => n * 10 ** Math.floor(Math.log10(least))).find(size => size >= least);
    const [x, y] = turned(centre, angle).map(value => step * Math.round(value / step));
    const count = Math.ceil(Math.hypot(width, height) / scale / step / 2) + 1, reach = count * step;
    for (let n = -count; n <= count; n++) {
      this.stroke([[x + n * step, y - reach], [x + n * step, y + reach]], "#e9ecf1", 1);
      this.stroke([[x - reach, y + n * step], [x + reach, y + n * step]], "#e9ecf1", 1);
    }
    const turn = Math.round(angle * 180 / Math.PI);
    Object.assign(this.pen, {fillStyle: COLOURS.quiet, textAlign: "left"});
    this.pen.fillText(`Squares of ${amount(step, " m")}${turn ? `, turned by ${-turn}°` : ""}`, 10, height - 10);
  }

  drawTrails(frame, vehicles) {
    const [restart] = this.series.stretches.findLast(([first]) => first <= this.ticks[frame]);
    const since = Math.max(this.ticks[frame] - TRAIL_SECONDS * this.series.rate, restart);
    const trails = new Map([...vehicles.keys()].map(id => [id, []]));
    for (let past = frame; past >= 0 && this.ticks[past] >= since; past--) {
      for (const {id, at} of this.vehicles(past).values()) trails.get(id)?.push(at);
    }
    for (const trail of trails.values()) this.stroke(trail, "#c3cad4", 1.5);
  }

  drawGap(follower, leader) {
    if (!leader) return;
    const {gapLevel: level} = follower, share = {OK: 0.4, WARNING: 0.8, CRITICAL: 1.2, UNKNOWN: 0.8}[level];
    const thickness = share * Math.max(follower.size[1] * this.view.scale, 5);
    const path = pathBetween(follower, leader);
    this.stroke(path, SCENE_COLOURS[level], thickness, level === "UNKNOWN" ? [2, 4] : []);
    if (path.length > 2) for (const point of path) this.taken.push([...this.pixel(point), thickness / 2, thickness / 2]);
  }

  drawMeeting({ids, at, probability}, vehicles) {
    const {pen, series} = this, [x, y] = this.pixel(at);
    const level = probability >= series.critical ? "CRITICAL" : probability >= series.warning ? "WARNING" : "UNKNOWN";
    for (const id of ids) if (vehicles.has(id)) this.stroke([vehicles.get(id).at, at], SCENE_COLOURS[level], 2.5, [6, 4]);
    Object.assign(pen, {strokeStyle: SCENE_COLOURS[level], lineWidth: 2.5}).setLineDash([]);
    pen.beginPath();
    pen.arc(x, y, 10, 0, 2 * Math.PI);
    pen.stroke();
    this.taken.push([x, y, 11, 11]);
  }

  drawVehicle({at, yaw, size, level}, chosen) {
    const {pen, view} = this, [x, y] = this.pixel(at), turn = view.angle - yaw;
    const length = Math.max(size[0] * view.scale, FEWEST_PIXELS_LONG), width = Math.max(size[1] * view.scale, 4);
    const fillStyle = level && level !== "OK" ? SCENE_COLOURS[level] : "#fff";
    pen.save();
    pen.translate(x, y);
    pen.rotate(turn);
    Object.assign(pen, {fillStyle, strokeStyle: COLOURS.ink, lineWidth: chosen ? 2.5 : 1}).setLineDash([]);
    pen.beginPath();
    pen.roundRect(-length / 2, -width / 2, length, width, width / 5);
    pen.fill();
    pen.stroke();
    pen.fillStyle = COLOURS.ink;
    pen.fillRect(0.16 * length, -0.36 * width, 0.14 * length, 0.72 * width);
    pen.restore();
    const [along, across] = [Math.cos(turn), Math.sin(turn)].map(Math.abs);
    this.taken.push([x, y, (along * length + across * width) / 2, (across * length + along * width) / 2]);
  }

  // In the nearest free place above, below or beside the point; left out if there is none.
  label(words, [x, y], fillStyle, bold) {
    const {pen} = this, reach = pen.measureText(words).width / 2 + 3;
    const places = [16, 24, 34, 46].flatMap(d => [[x, y - d], [x, y + d], [x + d - 8 + reach, y - d], [x + 8 - d - reach, y + d]]);
    const place = places.find(([u, v]) =>
      this.taken.every(([a, b, wide, high]) => Math.abs(u - a) >= reach + wide || Math.abs(v - b) >= 7 + high));
    if (!place) return;
    this.taken.push([...place, reach, 7]);
    pen.save();
    Object.assign(pen, {fillStyle, textAlign: "center", textBaseline: "middle", strokeStyle: "#fafbfc", lineWidth: 3});
    if (bold) pen.font = `bold ${pen.font}`;
    pen.setLineDash([]);
    pen.strokeText(words, ...place);
    pen.fillText(words, ...place);
    pen.restore();
  }

  // The number of the vehicle under the pointer, if any.
  vehicleAt({offsetX, offsetY}) {
    const distance = ({at}) => Math.hypot(this.pixel(at)[0] - offsetX, this.pixel(at)[1] - offsetY);
    return this.drawn.filter(vehicle => distance(vehicle) < 30).sort((a, b) => distance(a) - distance(b))[0]?.id;
  }
}
