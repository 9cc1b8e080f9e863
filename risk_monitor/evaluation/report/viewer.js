// One span of time, one moment in it and one vehicle, shared by all charts, and their controls.

const MARGIN = {l: 100, r: 24, t: 6, b: 24};
const PIXELS_PER_BIN = 3;
const FEWEST_TICKS = 8;
const EPISODE_CONTEXT = 6;
const LONGEST_PLAY = 60;
const MOST_JUMPS_MARKED = 50;
const byId = id => document.getElementById(id);

class Viewer {
  constructor(series) {
    this.series = series;
    this.clock = new Clock(series);
    this.whole = this.view = [-0.5, series.ticks - 0.5];
    this.pair = series.openingRow;
    this.moment = series.openingTick;
    this.overhead = series.frame_tick && new Overhead(series, byId("scene"));
    this.charts = Object.entries(CHARTS)
      .map(([name, build]) => ({element: byId(`${name}-chart`), build}))
      .filter(chart => chart.element);
  }

  show({view = this.view, pair = this.pair, moment = this.moment}) {
    const [start, end] = this.whole;
    const width = Math.min(Math.max(view[1] - view[0], FEWEST_TICKS), end - start);
    const from = Math.min(Math.max((view[0] + view[1] - width) / 2, start), end - width);
    this.view = [from, from + width];
    this.pair = pair;
    this.moment = moment;
    document.body.dataset.state = "drawing";
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  async draw() {
    this.pixels = Math.max(this.charts[0].element.clientWidth - MARGIN.l - MARGIN.r, 50);
    this.bins = new Bins(this.series.edges, this.view, this.pixels / PIXELS_PER_BIN);
    this.label();
    await Promise.all(this.charts.map(chart => this.plot(chart)));
    if (this.overhead) this.spanSlider();
    document.body.dataset.state = "ready";
  }

  // The slider steps through the frames of the span that the charts show.
  spanSlider() {
    const {overhead} = this, min = overhead.frameAt(this.view[0] + 0.5), max = overhead.frameAt(this.view[1]);
    Object.assign(byId("moment"), {min, max});
    overhead.frameShots(min, max);
    this.close ??= byId("close").checked = overhead.tooWide;
    this.showFrame(Math.min(Math.max(overhead.frameAt(this.moment), min), max));
  }

  showFrame(frame) {
    this.moment = this.overhead.ticks[frame];
    byId("moment").value = frame;
    byId("now").textContent = this.clock.between(this.moment, this.moment);
    this.overhead.draw(frame, this.series.rows[this.pair], this.close);
    const across = Math.max((this.moment - this.view[0]) / (this.view[1] - this.view[0]), 0);
    byId("charts").style.setProperty("--cursor", `${MARGIN.l + across * this.pixels}px`);
  }

  // In real time, or faster where that would take more than LONGEST_PLAY seconds.
  play(playing) {
    clearInterval(this.player);
    this.player = null;
    byId("play").textContent = playing ? "Pause" : "Play";
    if (!playing) return;
    const slider = byId("moment");
    let tick = slider.value === slider.max ? this.view[0] + 0.5 : this.moment;
    this.player = setInterval(() => {
      tick += Math.max(this.series.rate, (this.view[1] - this.view[0]) / LONGEST_PLAY) / 20;
      this.showFrame(Math.min(this.overhead.frameAt(tick), slider.max));
      if (slider.value === slider.max) this.play(false);
    }, 50);
  }

  label() {
    const name = pairName(this.series, this.pair, this.bins.starts[0], this.bins.starts.at(-1));
    byId("pair").value = this.pair;
    byId("view").textContent = this.clock.between(Math.ceil(this.view[0]), Math.floor(this.view[1]));
    for (const chosen of document.querySelectorAll(".chosen")) chosen.textContent = name;
  }

  plot(chart) {
    const {element} = chart;
    const {height, rows, traces, yaxis, shapes = []} = chart.drawn = chart.build(this.series, this.bins, this.pair);
    element.classList.toggle("map", Boolean(rows));
    element.style.setProperty("--plot-corner", `${MARGIN.l}px ${MARGIN.t}px`);
    element.style.setProperty("--plot-size", `${this.pixels}px ${height}px`);
    // The stripes' axis is the lower layer, so the curves' axis must be the one that overlays.
    const striped = traces.some(trace => trace.yaxis === "y2");
    return Plotly.react(element, traces, {
      width: this.pixels + MARGIN.l + MARGIN.r, height: height + MARGIN.t + MARGIN.b,
      margin: {...MARGIN, pad: 4, autoexpand: false},
      font: {family: getComputedStyle(document.body).fontFamily, size: 11, color: COLOURS.quiet},
      paper_bgcolor: "rgba(0, 0, 0, 0)", plot_bgcolor: "rgba(0, 0, 0, 0)",
      showlegend: false, hovermode: false, dragmode: "zoom", barmode: "overlay",
      xaxis: {
        range: [...this.view], ticks: "", zeroline: false, showgrid: !rows, gridcolor: COLOURS.rule,
        ...this.clock.marks(this.view, this.pixels / 90),
      },
      yaxis: {
        fixedrange: true, zeroline: false, gridcolor: COLOURS.rule,
        ticks: "", tickmode: yaxis.tickvals ? "array" : "auto",
        ...(striped && {overlaying: "y2"}), ...yaxis,
      },
      ...(striped && {yaxis2: {range: [0, 1], fixedrange: true, visible: false}}),
      shapes: [...shapes, ...this.jumps()],
    }, {displayModeBar: false, doubleClick: false, showTips: false, showAxisDragHandles: false});
  }

  jumps() {
    const ticks = this.series.stretches.slice(1).map(([first]) => first - 0.5);
    return ticks.filter(x => this.view[0] < x && x < this.view[1]).slice(0, MOST_JUMPS_MARKED).map(x => (
      {type: "line", yref: "paper", x0: x, x1: x, y0: 0, y1: 1, line: {color: COLOURS.ink, dash: "dash", width: 1}}
    ));
  }

  // The bin and the row under the pointer, if it is over the plot.
  locate({element, drawn}, {clientX, clientY}) {
    const box = element.getBoundingClientRect();
    const across = (clientX - box.left - MARGIN.l) / this.pixels;
    const down = (clientY - box.top - MARGIN.t) / drawn.height;
    if (across >= 1 || down < 0 || down >= 1) return null;
    const bin = this.bins.at(this.view[0] + across * (this.view[1] - this.view[0]));
    return {bin, row: Math.floor(down * (drawn.rows ?? 0)), onPlot: across >= 0};
  }

  readOut(chart, event) {
    const place = this.locate(chart, event), tooltip = byId("tooltip");
    tooltip.hidden = !place?.onPlot;
    if (tooltip.hidden) return;
    const {bin, row} = place, when = this.clock.between(this.bins.x[bin] + 0.5, this.bins.x[bin + 1] - 0.5);
    tooltip.textContent = [when, ...chart.drawn.read(bin, row)].join("\n");
    const leftwards = event.clientX > innerWidth / 2;
    tooltip.style.left = leftwards ? "auto" : `${event.clientX + 14}px`;
    tooltip.style.right = leftwards ? `${innerWidth - event.clientX + 14}px` : "auto";
    tooltip.style.top = `${Math.min(event.clientY + 14, innerHeight - tooltip.offsetHeight - 4)}px`;
  }

  connectChart(chart) {
    const {element} = chart;
    element.on("plotly_relayout", change => {
      if ("xaxis.range[0]" in change) this.show({view: [change["xaxis.range[0]"], change["xaxis.range[1]"]]});
    });
    element.on("plotly_doubleclick", () => this.show({view: this.whole}));
    element.addEventListener("pointermove", event => this.readOut(chart, event));
    element.addEventListener("pointerleave", () => { byId("tooltip").hidden = true; });
    element.addEventListener("click", event => {
      const place = this.locate(chart, event);
      if (!place) return;
      const moment = place.onPlot ? this.bins.x[place.bin] + 0.5 : this.moment;
      if (chart.drawn.rows && place.row !== this.pair) this.show({pair: place.row, moment});
      else if (this.overhead) this.showFrame(this.overhead.frameAt(moment));
    });
  }

  connectControls() {
    const move = (left, right) => () => {
      const [from, to] = this.view;
      this.show({view: [from + left * (to - from), to + right * (to - from)]});
    };
    byId("earlier").onclick = move(-0.5, -0.5);
    byId("later").onclick = move(0.5, 0.5);
    byId("zoom-in").onclick = move(0.25, -0.25);
    byId("zoom-out").onclick = move(-0.5, 0.5);
    byId("whole").onclick = () => this.show({view: this.whole});
    byId("pair").onchange = event => this.show({pair: Number(event.target.value)});
    addEventListener("resize", () => this.show({}));
    for (const row of document.querySelectorAll("tr[data-pair]")) {
      row.onclick = () => this.showRow(row.dataset);
      row.onkeydown = event => { if (event.key === "Enter") row.click(); };
    }
  }

  connectOverhead() {
    byId("moment").oninput = event => {
      this.play(false);
      this.showFrame(Number(event.target.value));
    };
    byId("play").onclick = () => this.play(!this.player);
    byId("close").onchange = event => {
      this.close = event.target.checked;
      this.spanSlider();
    };
    byId("scene").onclick = event => {
      const pair = this.series.rows.indexOf(this.overhead.vehicleAt(event));
      if (pair >= 0) this.show({pair});
    };
  }

  showRow({pair, first, last}) {
    const context = EPISODE_CONTEXT * this.series.rate;
    const view = first ? [Number(first) - context, Number(last) + context] : this.view;
    this.show({view, pair: pair ? Number(pair) : this.pair, moment: first ? Number(first) : this.moment});
    const section = (first ? byId("above") ?? byId("risk") : byId("gaps"));
    section.scrollIntoView();
  }

  addNames() {
    const {series} = this;
    series.rows.forEach((_, row) => byId("pair").add(new Option(pairName(series, row), row)));
    for (const [kind, models] of Object.entries(series.models)) {
      models.forEach((name, model) => {
        const key = document.createElement("span"), swatch = document.createElement("i");
        key.className = "key";
        swatch.style.background = modelColour(kind, model);
        key.append(swatch, modelName(name));
        byId(`${kind}-models`).append(key);
      });
    }
  }
}

async function start() {
  const library = document.createElement("script");
  library.textContent = await (await unpack(byId("plotly").textContent)).text();
  document.head.append(library);
  const viewer = window.viewer = new Viewer(await loadSeries());
  viewer.addNames();
  await viewer.draw();
  viewer.charts.forEach(chart => viewer.connectChart(chart));
  viewer.connectControls();
  if (viewer.overhead) viewer.connectOverhead();
}

start();
