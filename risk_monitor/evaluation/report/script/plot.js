// One of CHARTS in its <figure>: drawn by Plotly, with its legend beside it.

const MARGIN = {l: 100, r: 10, t: 4, b: 4};
const PIXELS_PER_MARK = 90;

class Plot {
  constructor(figure) {
    this.chart = CHARTS[figure.dataset.chart];
    this.element = figure.querySelector(".chart");
    this.legend = figure.querySelector(".keys");
  }

  // viewer.css says which charts leave room for the time axis.
  get bottom() {
    return parseFloat(getComputedStyle(this.element).getPropertyValue("--below"));
  }

  get width() {
    return Math.max(this.element.clientWidth - MARGIN.l - MARGIN.r, 50);
  }

  get height() {
    return this.element.clientHeight - MARGIN.t - this.bottom;
  }

  draw(view) {
    const {element} = this;
    const {recording, span} = view;
    const {traces, yaxis, shapes = [], notes = [], rows} = this.chart.figure(view);
    Object.assign(this, {view, rows});
    element.classList.toggle("map", Boolean(rows));
    return Plotly.react(
      element,
      traces,
      {
        width: element.clientWidth,
        height: element.clientHeight,
        margin: {...MARGIN, b: this.bottom, pad: 3, autoexpand: false},
        font: {family: getComputedStyle(element).fontFamily, size: 10.5, color: css("quiet")},
        paper_bgcolor: "#ffffff00",
        plot_bgcolor: "#ffffff00",
        showlegend: false,
        hovermode: false,
        dragmode: "zoom",
        barmode: "overlay",
        xaxis: {
          range: [span[0] - 0.5, span[1] + 0.5],
          ticks: "",
          zeroline: false,
          showgrid: !rows,
          gridcolor: css("rule"),
          showticklabels: this.bottom > MARGIN.b,
          ...recording.clock.marks(span, this.width / PIXELS_PER_MARK),
        },
        // The stripes' axis is the lower layer, so the curves' axis must be the one that overlays.
        yaxis: {
          fixedrange: true,
          ticks: "",
          nticks: 4,
          gridcolor: css("rule"),
          zeroline: !rows,
          zerolinecolor: css("faint"),
          tickmode: yaxis.tickvals ? "array" : "auto",
          ...(!rows && {overlaying: "y2"}),
          ...yaxis,
        },
        ...(!rows && {yaxis2: {range: [0, 1], fixedrange: true, visible: false}}),
        shapes: [...shapes, ...this.events(view)],
        annotations: notes,
      },
      {displayModeBar: false, doubleClick: false, showTips: false, showAxisDragHandles: false},
    );
  }

  // A line at each contact of the chosen vehicle, and wherever the clock jumps.
  events({recording, span, vehicle}) {
    const within = ticks =>
      ticks.filter(tick => span[0] <= tick && tick <= span[1]).slice(0, MOST_MARKS);
    const jumps = within(recording.stretches.slice(1).map(([first]) => first - 0.5));
    const contacts = within(
      recording.contacts.filter(contact => isIn(contact, vehicle)).map(({tick}) => tick),
    );
    return [
      ...jumps.map(x => vertical(x, css("ink"), {dash: "dash"})),
      ...contacts.map(x => ({...vertical(x, css("critical"), {width: 2}), name: "contact"})),
    ];
  }

  showValues(moment) {
    this.legend.replaceChildren(
      ...this.chart.keys(this.view, moment).map(({swatch, label, value}) => {
        const sample = html("i", "");
        sample.style = swatch;
        return html("div", "", html("dt", "", sample, label), html("dd", "", value));
      }),
    );
  }

  // The tick under the pointer, unless it is over the labels; and on a map, the vehicle.
  locate({clientX, clientY}) {
    const box = this.element.getBoundingClientRect();
    const [first, last] = this.view.span;
    const across = (clientX - box.left - MARGIN.l) / this.width;
    const down = (clientY - box.top - MARGIN.t) / this.height;
    return {
      tick:
        across < 0 ? undefined : Math.min(Math.floor(first + across * (last + 1 - first)), last),
      vehicle: this.rows?.[Math.floor(down * this.rows.length)],
    };
  }
}
