// The view from above, as SVG: one moment, with the trails that led to it. viewer.css colours it.

const TRAIL_SECONDS = 6;
const LEAST_GRID_PIXELS = 45;
const ARROW_PIXELS = 10;
const LETTER = {width: 6.6, height: 14};

const wrapped = angle => Math.atan2(Math.sin(angle), Math.cos(angle));
const shifted = (point, by) => ({x: point.x + by.x, y: point.y + by.y});

// Points from one to the other: on a circular arc if both point along one, and otherwise straight.
function pathBetween(follower, leader) {
  const chord = {x: leader.x - follower.x, y: leader.y - follower.y};
  const half = wrapped(Math.atan2(chord.y, chord.x) - follower.yaw);
  const fits =
    Math.abs(wrapped(leader.yaw - follower.yaw - 2 * half)) < Math.min(Math.abs(half), 0.5);
  if (!fits || Math.abs(half) > 3) return [follower, leader];
  return Array.from({length: 25}, (_, step) => {
    const share = step / 24;
    const {x, y} = turned(chord, half * (share - 1));
    const length = Math.sin(half * share) / Math.sin(half);
    return shifted(follower, {x: length * x, y: length * y});
  });
}

// Positions in different frames cannot share a picture, so it shows the commonest frame.
// Frame 0 goes with any other, and a negative one with none.
function inOneFrame(bodies) {
  const spaces = bodies.map(({space}) => space).filter(space => space > 0);
  const count = space => spaces.filter(other => other === space).length;
  const [commonest] = [...new Set(spaces)].sort((a, b) => count(b) - count(a));
  return bodies.filter(({space}) => space === 0 || space === commonest);
}

class Overhead {
  constructor(recording, svg) {
    Object.assign(this, {recording, svg});
    const lengths = recording.order.map(vehicle => this.extent(vehicle, 0)).sort((a, b) => a - b);
    this.vehicleLength = lengths[lengths.length >> 1] || 1;
  }

  // A vehicle's length (axis 0) or width (axis 1), m.
  extent(vehicle, axis) {
    const values = this.recording.outlines[vehicle].map(corner => corner[axis]);
    return Math.max(...values) - Math.min(...values) + 2 * this.recording.radii[vehicle];
  }

  bodiesAt(moment) {
    return inOneFrame(this.recording.states.at(moment).filter(({x}) => Number.isFinite(x)));
  }

  // Call when the span or the window changes.
  aim(span) {
    const [first, last] = span.map(tick => this.recording.momentAt(tick));
    const shots = [];
    const step = Math.ceil((last + 1 - first) / MOST_SAMPLED_MOMENTS);
    for (let moment = last; moment >= first; moment -= step) shots.push(this.bodiesAt(moment));
    const {width, height} = this.svg.ownerSVGElement.getBoundingClientRect();
    this.size = [width, height];
    const seen = shots.filter(bodies => bodies.length);
    this.camera = seen.length ? new Camera(seen, this.size, this.vehicleLength) : null;
  }

  draw(moment, chosen, close) {
    const {recording} = this;
    const all = this.bodiesAt(moment);
    this.svg.replaceChildren();
    this.taken = [];
    if (!all.length) {
      return this.add(
        "text",
        "quiet",
        {x: 10, y: 20},
        "No vehicle has a position in a shared frame now",
      );
    }
    this.bodies = new Map(all.map(body => [body.vehicle, body]));
    const camera = this.camera ?? new Camera([all], this.size, this.vehicleLength);
    const encounters = recording.encounters.at(moment);
    const alerts = recording.alerts.at(moment);
    const isClose = close && this.bodies.has(chosen);
    this.shot = isClose ? camera.close(this.withPartner(chosen, alerts), all) : camera.wide(all);
    const levels = new Map(
      recording.curves.at(moment).map(row => [row.vehicle, shownLevel(row.levels)]),
    );

    this.drawGrid(recording.states.rowsAt[moment].length - all.length);
    this.drawTrails(moment);
    this.drawPlans(moment, chosen);
    for (const body of all) this.drawGap(body, alerts);
    for (const encounter of encounters) this.drawEncounter(encounter);
    for (const body of all) this.drawBody(body, levels.get(body.vehicle), body.vehicle === chosen);
    for (const limit of recording.limits.at(moment)) this.drawWait(limit);
    // Labels go where there is room, so the important ones go first.
    const urgency = ({vehicle}) => (vehicle === chosen) + 2 * isRaised(levels.get(vehicle));
    for (const body of all.filter(urgency).sort((a, b) => urgency(b) - urgency(a))) {
      this.name(body, "strong");
    }
    for (const encounter of encounters) this.describe(encounter, chosen);
    for (const body of all.filter(body => !urgency(body))) this.name(body, "quiet");
  }

  // The chosen vehicle, and the other one of its alert or else its leader.
  withPartner(chosen, alerts) {
    const alert = alerts.find(alert => isIn(alert, chosen) && isRaised(LEVELS[alert.level]));
    const two = alert ? [alert.first, alert.second] : [chosen, this.bodies.get(chosen).leader];
    return two.map(vehicle => this.bodies.get(vehicle)).filter(Boolean);
  }

  pixel(point) {
    const {angle, centre, scale} = this.shot;
    const {x, y} = turned(point, -angle);
    return {
      x: this.size[0] / 2 + scale * (x - centre.x),
      y: this.size[1] / 2 - scale * (y - centre.y),
    };
  }

  add(tag, className, attributes, text = "") {
    const element = document.createElementNS(this.svg.namespaceURI, tag);
    for (const name in attributes) element.setAttribute(name, attributes[name]);
    element.setAttribute("class", className.toLowerCase());
    element.textContent = text;
    return this.svg.appendChild(element);
  }

  // Through `points`, which are in metres.
  shape(tag, className, points, attributes = {}) {
    const pixels = points
      .map(point => this.pixel(point))
      .map(({x, y}) => `${x.toFixed(1)},${y.toFixed(1)}`);
    return this.add(tag, className, {points: pixels.join(" "), ...attributes});
  }

  circle(className, point, r) {
    const {x, y} = this.pixel(point);
    return this.add("circle", className, {cx: x, cy: y, r});
  }

  drawGrid(missing) {
    const {angle, centre, scale} = this.shot;
    const step = roundStep(LEAST_GRID_PIXELS / scale);
    const middle = turned(centre, angle);
    const [x, y] = [middle.x, middle.y].map(value => step * Math.round(value / step));
    const count = Math.ceil(Math.hypot(...this.size) / scale / step / 2) + 1;
    const reach = count * step;
    for (let index = -count; index <= count; index++) {
      const offset = index * step;
      this.shape("polyline", "grid", [
        {x: x + offset, y: y - reach},
        {x: x + offset, y: y + reach},
      ]);
      this.shape("polyline", "grid", [
        {x: x - reach, y: y + offset},
        {x: x + reach, y: y + offset},
      ]);
    }
    const turn = Math.round((-wrapped(angle) * 180) / Math.PI);
    const facts = [
      `Squares of ${amount(step, "m")}`,
      turn && `turned by ${turn}°`,
      missing && `${missing} not placed`,
    ];
    this.add("text", "quiet", {x: 8, y: this.size[1] - 8}, facts.filter(Boolean).join(", "));
  }

  drawTrails(moment) {
    const {recording} = this;
    const tick = recording.tickOf(moment);
    const since = Math.max(
      tick - TRAIL_SECONDS * recording.rate,
      recording.clock.stretchOf(tick)[0],
    );
    const trails = new Map([...this.bodies.keys()].map(vehicle => [vehicle, []]));
    const {vehicle, x, y, space} = recording.states.columns;
    for (let past = moment; recording.tickOf(past) >= since; past--) {
      for (const row of recording.states.rowsAt[past] ?? []) {
        const isSameFrame = space[row] === this.bodies.get(vehicle[row])?.space;
        if (isSameFrame && Number.isFinite(x[row])) {
          trails.get(vehicle[row]).push({x: x[row], y: y[row]});
        }
      }
    }
    for (const trail of trails.values()) this.shape("polyline", "trail", trail);
  }

  drawPlans(moment, chosen) {
    const points = this.recording.plans.at(moment);
    for (const vehicle of this.bodies.keys()) {
      const plan = points.filter(point => point.vehicle === vehicle);
      const style = vehicle === chosen ? "chosen" : "";
      if (plan.length < 2) continue;
      this.shape("polyline", `plan ${style}`, plan);
      this.circle(`goal ${style}`, plan.at(-1), 3);
    }
  }

  drawGap(follower, alerts) {
    const leader = this.bodies.get(follower.leader);
    if (!leader) return;
    const alert = alerts.find(
      ({first, second}) => first === leader.vehicle && second === follower.vehicle,
    );
    const width = alert ? Math.max(0.6 * this.extent(follower.vehicle, 1) * this.shot.scale, 4) : 2;
    this.shape("polyline", `gap ${LEVELS[alert?.level ?? 0]}`, pathBetween(follower, leader), {
      "stroke-width": width,
    });
  }

  // Dashes from both to where they would touch. Following has its band.
  drawEncounter(encounter) {
    const [first, second] = [encounter.first, encounter.second].map(vehicle =>
      this.bodies.get(vehicle),
    );
    if (encounter.kind === "following" || !first || !second || !Number.isFinite(encounter.x)) {
      return;
    }
    this.shape("polyline", `encounter ${LEVELS[encounter.level]}`, [first, encounter, second]);
    this.circle(`place ${LEVELS[encounter.level]}`, encounter, 6);
  }

  drawBody(body, level, isChosen) {
    const {vehicle, yaw, unseen} = body;
    const {outlines, radii, names} = this.recording;
    const place = ([x, y]) => shifted(body, turned({x, y}, yaw || 0));
    const outline = outlines[vehicle];
    const corners = outline.map(place);
    const radius = radii[vehicle] * this.shot.scale;
    const marks = [level, isChosen && "chosen", Number.isFinite(unseen) && "unseen"];
    const style = `body ${marks.filter(Boolean).join(" ")}`;
    const element = radius
      ? this.circle(style, corners[0], radius)
      : this.shape("polygon", style, corners);
    element.dataset.vehicle = vehicle;
    element.append(this.add("title", "", {}, names[vehicle]));
    if (Number.isFinite(yaw)) {
      const front = Math.max(...outline.map(([ahead]) => ahead)) + radii[vehicle];
      const size = this.extent(vehicle, 1) / 4;
      this.shape(
        "polygon",
        "nose",
        [
          [front - size / 2, 0],
          [front - 2 * size, size],
          [front - 2 * size, -size],
        ].map(place),
      );
    }
    const centre = this.pixel(body);
    const pixels = corners.map(corner => this.pixel(corner));
    const reach = axis =>
      Math.max(...pixels.map(pixel => Math.abs(pixel[axis] - centre[axis]))) + radius;
    body.box = {...centre, halfWidth: reach("x"), halfHeight: reach("y")};
    this.taken.push(body.box);
  }

  // An arrow from the one that waits, most of the way to the one that it waits for. Towards a
  // leader it is short, so as not to hide the band.
  drawWait(limit) {
    const [from, to] = [limit.vehicle, limit.waits_for].map(vehicle => this.bodies.get(vehicle));
    if (!from || !to) return;
    const along = share => shifted(from, {x: share * (to.x - from.x), y: share * (to.y - from.y)});
    const distance = Math.hypot(to.x - from.x, to.y - from.y);
    const short = (this.extent(from.vehicle, 0) / 2 + ARROW_PIXELS / this.shot.scale) / distance;
    this.shape("polyline", "wait", [
      from,
      along(Math.min(from.leader === to.vehicle ? short : 1, 0.7)),
    ]);
  }

  name({vehicle, unseen, box}, style) {
    const since = Number.isFinite(unseen)
      ? `, seen ${amount(Number(unseen.toFixed(1)), "s")} ago`
      : "";
    this.label(this.recording.labels[vehicle] + since, box, style);
  }

  describe(encounter, chosen) {
    const {kind, level, delay} = encounter;
    const matters = isRaised(LEVELS[level]) || isIn(encounter, chosen);
    if (!matters || kind === "following" || !Number.isFinite(encounter.x)) return;
    const words = delay > 0 ? `${kind}, ${chanceWords(encounter, this.recording)}` : "contact";
    this.label(words, {...this.pixel(encounter), halfWidth: 6, halfHeight: 6}, "strong");
  }

  // In the nearest free place around a box of pixels; left out if there is none.
  label(words, box, style) {
    const [width, height] = this.size;
    const size = {halfWidth: (words.length * LETTER.width) / 2, halfHeight: LETTER.height / 2};
    if (box.x < 0 || box.x > width || box.y < 0 || box.y > height) return;
    const across = box.halfWidth + size.halfWidth + 3;
    const up = box.halfHeight + size.halfHeight + 1;
    const offsets = [
      [0, -up],
      [0, up],
      [across, 0],
      [-across, 0],
    ];
    if (style === "strong") {
      offsets.push(
        [across, -up],
        [-across, -up],
        [0, -up - LETTER.height],
        [0, up + LETTER.height],
      );
    }
    const isApart = (one, other) =>
      Math.abs(one.x - other.x) >= one.halfWidth + other.halfWidth ||
      Math.abs(one.y - other.y) >= one.halfHeight + other.halfHeight;
    const place = offsets
      .map(([x, y]) => ({
        ...size,
        x: clamp(box.x + x, size.halfWidth, width - size.halfWidth),
        y: box.y + y,
      }))
      .find(place => this.taken.every(other => isApart(place, other)));
    if (!place) return;
    this.taken.push(place);
    this.add("text", `label ${style}`, {x: place.x, y: place.y}, words);
  }
}
