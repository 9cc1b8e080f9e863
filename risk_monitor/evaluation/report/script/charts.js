// What each chart shows. `view` is {recording, span, bins, vehicle}, and a chart has two functions:
//   figure(view)          its traces and y axis, and any shapes, notes and rows
//   keys(view, moment)    its legend, with the values at that moment

const MOST_MARKS = 20;
const PERCENT_AXIS = {range: [-0.03, 1.05], tickvals: [0, 0.5, 1], tickformat: ".0%"};
const BELIEF_COLOURS = {
  response: ["#dcefe9", "#f5d58a", "#b3202c", "#ee8a4f", "#5e3c99"],
  behaviour: ["#cfe1f2", "#6aa5d8", "#1f4e86", "#b9a7d6", "#5e3c99", "#9aa3af", "#2d3542"],
};

const highest = values => Math.max(0, ...values.filter(Number.isFinite));
const lineKey = ({colour, dash = "solid"}) =>
  `height: 5px; border-top: 2px ${dash} var(--${colour})`;

// A curve is a `column` of a `table`. Where moments share a bin, it shows the `worst`.
const CURVE = {
  table: "curves",
  worst: Math.min,
  colour: "ink",
  format: value => amount(value, "m"),
};
const CHANCE = {worst: Math.max, format: percent};
const SPEED = {format: value => amount(value, "m/s")};

// `decorate(view, values)` adds to the figure, given each curve's binned values.
function curveChart(curves, decorate) {
  curves = curves.map(curve => ({...CURVE, ...curve}));
  return {
    figure(view) {
      const {recording, bins, vehicle} = view;
      const values = curves.map(({table, column, worst}) =>
        bins.fold(recording[table], column, vehicle, worst),
      );
      const lines = curves.map((curve, index) => line(bins, values[index], curve)).reverse();
      const {behind = [], ...rest} = decorate(view, values);
      const levels = levelStripes(bins, bins.levels(recording[curves[0].table], vehicle));
      return {yaxis: {rangemode: "tozero"}, traces: [...levels, ...behind, ...lines], ...rest};
    },
    keys({recording, vehicle}, moment) {
      const row = table =>
        table === "overall"
          ? recording.overall.at(moment)[0]
          : recording[table].find(moment, vehicle);
      return curves
        .filter((curve, index) => !index || recording[curve.table].has(curve.column))
        .map(curve => ({
          swatch: lineKey(curve),
          label: curve.label ?? recording.labels[vehicle],
          value: curve.format(row(curve.table)[curve.column]),
        }));
    },
  };
}

// The axis reaches just past the highest value, so that a calm recording's peaks can be seen.
function probabilityMarks(view, [, overall]) {
  const {warning, critical} = view.recording;
  const top = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5].find(top => top >= highest(overall)) ?? 1;
  return {
    yaxis: {range: [-0.03 * top, 1.05 * top], tickvals: [0, top / 2, top], tickformat: ".1~%"},
    shapes: [horizontal(warning, "#b97d00"), horizontal(critical, css("critical"))],
    notes: contactNotes(view),
  };
}

// A cross for each contact, and who hit whom for the chosen vehicle's first.
function contactNotes({recording, span, vehicle}) {
  const contacts = recording.contacts.filter(({tick}) => span[0] <= tick && tick <= span[1]);
  const crosses = contacts.map(({tick}) => ({
    ...note(tick, "✕", css("critical"), "center"),
    y: 0,
    yanchor: "bottom",
  }));
  const own = contacts.find(contact => isIn(contact, vehicle));
  if (!own) return crosses;
  const [first, second] = [recording.labels[own.first], recording.labels[own.second]];
  const words = own.mutual ? `${first} and ${second} hit each other` : `${first} hits ${second}`;
  return [
    ...crosses,
    note(own.tick, words, css("critical"), own.tick > mean(span) ? "right" : "left"),
  ];
}

// The range of the gap within each bin, and a mark wherever the leader changes. A margin far
// below 0 would flatten the gap's curve, so it runs off the bottom.
function gapMarks({recording, bins, vehicle}, values) {
  const [gap, atRisk, , clearance] = values;
  const widest = bins.fold(recording.curves, "widest_gap", vehicle, Math.max);
  const leaders = bins
    .fold(recording.states, "leader", vehicle, Math.max)
    .map((leader, bin) => ({leader, x: bins.edges[bin]}))
    .filter(({leader}) => leader >= 0);
  let changes = leaders.filter(({leader}, index) => index && leader !== leaders[index - 1].leader);
  if (changes.length > MOST_MARKS) changes = [];
  const top = 1.08 * highest([...widest, ...clearance]) || 1;
  const deepest = highest(values.flat().map(value => -value));
  return {
    yaxis: {range: [-clamp(deepest, 0, 0.4 * top) - 0.03 * top, top]},
    behind: [band(bins, gap, widest, "#1b24302e"), band(bins, atRisk, gap, "#2474c921")],
    shapes: changes.map(({x}) => vertical(x, css("quiet"))),
    notes: changes.map(({leader, x}) => note(x, recording.labels[leader], css("quiet"))),
  };
}

// A limit far above the speed would flatten the speed's curve, so it runs off the top.
function speedAxis({bins}, [speed, safe, limit]) {
  const allowed = speed.map((value, bin) =>
    Math.min(...[value, safe[bin], limit[bin]].filter(Number.isFinite)),
  );
  const top = 1.6 * highest(speed) || 1;
  return {behind: [band(bins, allowed, speed, "#54278f2e")], yaxis: {range: [-0.03 * top, top]}};
}

// A raised level counts most. Then comes the chance of contact, or the share of the span blind.
function severity({recording, bins}, vehicle) {
  const levels = bins.levels(recording.curves, vehicle);
  if (!levels.some(Boolean)) return NaN;
  const raised = 4 * levels.includes("CRITICAL") + 2 * levels.includes("WARNING");
  const chance = highest(bins.fold(recording.curves, "probability", vehicle, Math.max));
  return raised + Math.max(chance, mean(levels.map(level => level === "UNKNOWN")));
}

// The chosen vehicle and the worst others of the span, at most `most`, front to back.
function worstVehicles(view, most) {
  const {order} = view.recording;
  const worst = order
    .map(vehicle => ({
      vehicle,
      rank: vehicle === view.vehicle ? Infinity : severity(view, vehicle),
    }))
    .filter(({rank}) => rank >= 0)
    .sort((a, b) => b.rank - a.rank)
    .slice(0, most);
  return order.filter(each => worst.some(({vehicle}) => vehicle === each));
}

// A row for each vehicle. `shades` are from 0 to 1, and null shows viewer.css's hatching.
function vehicleMap(view, most, colours, shades) {
  const rows = worstVehicles(view, most);
  const {labels} = view.recording;
  const label = each =>
    each === view.vehicle ? `<b>▸ ${plain(labels[each])}</b>` : plain(labels[each]);
  const colorscale = colours.map((colour, index) => [index / (colours.length - 1), colour]);
  return {
    rows,
    yaxis: {
      range: [rows.length - 0.5, -0.5],
      showgrid: false,
      tickvals: [...rows.keys()],
      ticktext: rows.map(label),
    },
    traces: [
      {
        type: "heatmap",
        x: view.bins.edges,
        z: rows.map(shades),
        showscale: false,
        zmin: 0,
        zmax: 1,
        colorscale,
      },
    ],
    shapes: rows.slice(1).map((_, row) => horizontal(row + 0.5, "#fff", "solid")),
  };
}

const levelsChart = {
  figure(view) {
    const shade = {undefined: 0, OK: 1 / 3, WARNING: 2 / 3, CRITICAL: 1, UNKNOWN: null};
    const shades = each => view.bins.levels(view.recording.curves, each).map(level => shade[level]);
    return vehicleMap(view, 8, ["#fff", css("ok"), css("warning"), css("critical")], shades);
  },
  keys({recording}, moment) {
    const now = recording.curves.at(moment).map(({levels}) => shownLevel(levels));
    return LEVELS.map(level => ({
      swatch: `background: var(--${level === "UNKNOWN" ? "hatch" : level.toLowerCase()})`,
      label: level,
      value: String(now.filter(each => each === level).length),
    }));
  },
};

const cascadeChart = {
  figure(view) {
    const shades = each =>
      view.bins
        .fold(view.recording.curves, "cascade_risk", each, Math.max)
        .map(risk => (Number.isNaN(risk) ? null : 1 - 1 / (1 + risk)));
    return vehicleMap(view, 12, ["#f1eef8", css("cascade")], shades);
  },
  keys: ({recording, vehicle}, moment) => [
    {
      swatch: "background: linear-gradient(90deg, #f1eef8, var(--cascade))",
      label: recording.labels[vehicle],
      value: amount(recording.curves.find(moment, vehicle).cascade_risk),
    },
  ],
};

// Each model's share of the belief, stacked.
function beliefChart(kind) {
  const columns = ({states}) =>
    Object.keys(states.columns).filter(name => name.startsWith(`${kind}.`));
  const colour = index => BELIEF_COLOURS[kind][index % BELIEF_COLOURS[kind].length];
  return {
    figure({recording, bins, vehicle}) {
      const sums = columns(recording).map(column =>
        bins.fold(recording.states, column, vehicle, (a, b) => a + b),
      );
      const sumOf = (layers, bin) => layers.reduce((total, layer) => total + layer[bin], 0);
      const below = count =>
        sums[0].map((_, bin) => sumOf(sums.slice(0, count), bin) / sumOf(sums, bin));
      const layers = sums.map((_, index) =>
        band(bins, below(index), below(index + 1), colour(index)),
      );
      return {
        yaxis: PERCENT_AXIS,
        traces: [hatching(bins, bin => Number.isNaN(sumOf(sums, bin))), ...layers],
      };
    },
    keys: ({recording, vehicle}, moment) =>
      columns(recording).map((column, index) => {
        const share = recording.states.find(moment, vehicle)[column];
        return {
          swatch: `background: ${colour(index)}`,
          label: column.slice(kind.length + 1).replaceAll("_", " "),
          value: Number.isFinite(share) ? `${Math.round(100 * share)}%` : "–",
        };
      }),
  };
}

const CHARTS = {
  levels: levelsChart,
  probability: curveChart(
    [
      {...CHANCE, column: "probability"},
      {
        ...CHANCE,
        table: "overall",
        column: "probability",
        label: "highest of all",
        colour: "faint",
        width: 1.2,
      },
    ],
    probabilityMarks,
  ),
  gap: curveChart(
    [
      {column: "gap", label: "gap"},
      {column: "gap_at_risk", label: "gap at risk", colour: "at-risk", dash: "dotted"},
      {
        column: "stopping_margin",
        label: "stopping margin",
        colour: "cascade",
        dash: "dashed",
        width: 1.3,
      },
      {column: "clearance", label: "clearance", colour: "clearance", width: 2.6},
    ],
    gapMarks,
  ),
  speed: curveChart(
    [
      {...SPEED, column: "speed", label: "speed", worst: Math.max},
      {
        ...SPEED,
        column: "safe_speed",
        label: "safe speed",
        colour: "cascade",
        dash: "dashed",
        width: 1.3,
      },
      {...SPEED, column: "forward", label: "forward limit", colour: "at-risk", dash: "dotted"},
    ],
    speedAxis,
  ),
  response: beliefChart("response"),
  behaviour: beliefChart("behaviour"),
  cascade: cascadeChart,
  barrier: curveChart([{...CHANCE, column: "barrier_bound"}], () => ({
    yaxis: {rangemode: "tozero", tickformat: ".2~p"},
  })),
  certified: curveChart(
    [{column: "certified_braking", format: value => amount(value, "m/s²")}],
    () => ({}),
  ),
  crossing: curveChart(
    [
      {table: "overall", column: "safe", label: "own beliefs", format: percent},
      {
        table: "overall",
        column: "safe_if_agreed",
        label: "if agreed",
        format: percent,
        colour: "at-risk",
        dash: "dotted",
      },
    ],
    () => ({yaxis: PERCENT_AXIS}),
  ),
};
