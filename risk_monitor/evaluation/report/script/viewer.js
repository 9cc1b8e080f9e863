// The page has one state: a moment, the span of ticks around it, and a vehicle. Every control
// changes it through `show`, and `draw` makes every part follow.

const PIXELS_PER_BIN = 3;
const FEWEST_TICKS = 8;
const LONGEST_PLAY_SECONDS = 60;
const PLAY_PERIOD_MS = 50;

class Viewer {
  constructor(recording) {
    this.recording = recording;
    this.address = new Address(recording);
    this.plots = [...document.querySelectorAll("figure[data-chart]")].map(
      figure => new Plot(figure),
    );
    this.overhead = recording.states.has("x") ? new Overhead(recording, byId("scene")) : null;
    this.whole = [0, recording.ticks - 1];
    this.state = {
      tick: recording.ticks >> 1,
      span: this.whole,
      vehicle: recording.order.at(-1),
      close: undefined,
    };
  }

  get moment() {
    return this.recording.momentAt(this.state.tick);
  }

  // Takes any of {tick, span, vehicle, close}. The moment is always within the span: a new span
  // alone takes the moment along, and otherwise the span moves to hold the moment.
  show(change) {
    const {recording} = this;
    const [first, last] = (change.span ?? this.state.span).map(Math.round);
    const tick = recording.tickOf(
      recording.momentAt(change.tick ?? clamp(this.state.tick, first, last)),
    );
    const width = Math.min(Math.max(last - first, FEWEST_TICKS), this.whole[1]);
    const start = clamp(clamp(first, tick - width, tick), 0, this.whole[1] - width);
    const vehicle = change.vehicle ?? this.state.vehicle;
    const close = change.close ?? this.state.close;
    this.state = {tick, span: [start, start + width], vehicle, close};
    document.body.dataset.state = "drawing";
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  // As `show`, for the user's choice of a moment, which playing would at once undo.
  choose(change) {
    this.pause();
    this.show(change);
  }

  draw() {
    const {recording, overhead, moment, state} = this;
    const {tick, span, vehicle} = state;
    // Plotly is slow, and a new moment needs only a new cursor.
    const plotted = String([span, vehicle, innerWidth, innerHeight]);
    if (plotted !== this.plotted) {
      const bins = new Bins(recording, span, this.plots[0].width / PIXELS_PER_BIN);
      this.plotting = Promise.all(
        this.plots.map(plot => plot.draw({recording, span, bins, vehicle})),
      );
      overhead?.aim(span);
      this.plotted = plotted;
    }
    state.close ??= Boolean(overhead?.camera?.isTooFar);
    overhead?.draw(moment, vehicle, state.close);
    for (const plot of this.plots) plot.showValues(moment);
    byId("now").replaceChildren(...describeMoment(recording, moment, vehicle));
    this.drawControls();
    this.address.write(state);
    document.body.style.setProperty("--cursor", (tick + 0.5 - span[0]) / (span[1] + 1 - span[0]));
    this.plotting.then(() => {
      if (state === this.state) document.body.dataset.state = "ready";
    });
  }

  drawControls() {
    const {clock, labels} = this.recording;
    const {tick, span, vehicle, close} = this.state;
    Object.assign(byId("moment"), {min: span[0], max: span[1], value: tick});
    byId("moment").setAttribute("aria-valuetext", clock.between(tick, tick));
    byId("vehicle").value = vehicle;
    byId("close").checked = close;
    for (const name of document.querySelectorAll(".chosen-name")) {
      name.textContent = labels[vehicle];
    }
    for (const entry of byId("list").querySelectorAll("button")) {
      const {tick: first, last} = entry.dataset;
      entry.setAttribute("aria-current", Number(first) <= tick && tick <= Number(last));
    }
  }

  // In real time, or faster where the span would take too long.
  play() {
    const [first, last] = this.state.span;
    const ticksPerSecond = Math.max(this.recording.rate, (last - first) / LONGEST_PLAY_SECONDS);
    const from = this.moment === this.recording.momentAt(last) ? first : this.state.tick;
    const began = performance.now();
    this.player = setInterval(() => {
      const tick = Math.min(from + (ticksPerSecond * (performance.now() - began)) / 1000, last);
      this.show({tick});
      if (tick === last) this.pause();
    }, PLAY_PERIOD_MS);
    byId("play").textContent = "Pause";
  }

  pause() {
    clearInterval(this.player);
    this.player = null;
    byId("play").textContent = "Play";
  }

  // To the next moment, or by a second if that is further.
  step(direction, isSecond) {
    const {recording} = this;
    const next = recording.tickOf(clamp(this.moment + direction, 0, recording.lastMoment));
    const ticks = Math.max(Math.abs(next - this.state.tick), isSecond ? recording.rate : 0);
    this.choose({tick: this.state.tick + direction * ticks});
  }

  zoom(factor) {
    const {tick, span} = this.state;
    const half = Math.max(factor * (span[1] - span[0]), FEWEST_TICKS) / 2;
    this.choose({tick, span: [tick - half, tick + half]});
  }

  pan(share) {
    const [first, last] = this.state.span;
    const shift = clamp(share * (last - first), -first, this.whole[1] - last);
    this.choose({span: [first + shift, last + shift]});
  }

  // What a button made by parts.html's `jump` leads to.
  target({tick, last, name}) {
    const {horizon, names} = this.recording;
    const vehicle = names.indexOf(name);
    const span = [
      Math.max(Number(tick) - 2 * horizon, 0),
      Math.min(Number(last) + 2 * horizon, this.whole[1]),
    ];
    return {tick: Number(tick), span, vehicle: vehicle < 0 ? undefined : vehicle};
  }
}

async function start() {
  const library = document.createElement("script");
  library.textContent = await unpack(byId("plotly").textContent).text();
  document.head.append(library);
  const recording = await Recording.load();
  const viewer = new Viewer(recording);
  const byName = (a, b) =>
    recording.names[a].localeCompare(recording.names[b], "en", {numeric: true});
  for (const vehicle of [...recording.order].sort(byName)) {
    byId("vehicle").add(new Option(recording.labels[vehicle], vehicle));
  }
  document.body.classList.toggle("no-positions", !viewer.overhead);
  // It opens on the whole recording, at the worst moment, unless the address says otherwise.
  const worst = byId("list").querySelector("button");
  viewer.show({
    ...(worst && viewer.target(worst.dataset)),
    span: viewer.whole,
    ...viewer.address.read(location.href),
  });
  viewer.draw();
  await viewer.plotting;
  connectControls(viewer);
  connectKeys(viewer);
  for (const plot of viewer.plots) connectPlot(viewer, plot);
}

start();
