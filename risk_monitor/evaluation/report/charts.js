// Each chart turns the binned series and the chosen row into Plotly traces and a readout.

const css = name => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const COLOURS = Object.fromEntries(
  ["ink", "quiet", "rule", "ok", "warning", "critical", "unknown", "at-risk", "cascade"]
    .map(name => [name, css(`--${name}`)]));
const MODEL_COLOURS = ["#cfe1f2", "#6aa5d8", "#1f4e86", "#b9a7d6", "#5e3c99", "#9aa3af", "#2d3542"];
const RESPONSE_COLOURS = ["#dcefe9", "#f5d58a", "#b3202c", "#ee8a4f", "#5e3c99"];
const PERCENT_AXIS = {range: [-0.03, 1.05], tickvals: [0, 0.5, 1], tickformat: ".0%"};
const LONGEST_LABEL = 11;
const MOST_CHANGES_MARKED = 20;

const modelColour = (kind, index) =>
  (kind === "response" && RESPONSE_COLOURS[index]) || MODEL_COLOURS[index % MODEL_COLOURS.length];
const modelName = name => name.replaceAll("_", " ");
const amount = (value, unit = "") => {
  if (Number.isNaN(value)) return "no value";
  return value === Infinity ? "∞" : `${Number(value.toPrecision(3))}${unit}`;
};
const percent = share => amount(100 * share, "%");
const levelNames = bits =>
  Object.keys(LEVEL_BITS).filter(name => bits & LEVEL_BITS[name]).join(", ") || "not a follower then";
const shortName = text => (text.length > LONGEST_LABEL ? `…${text.slice(1 - LONGEST_LABEL)}` : text);
const rowName = (series, row) => series.vehicles[series.rows[row]];

// The names of those whom a row's vehicle followed, in the buckets from `first` to before `end`.
const leadersOf = (series, row, first, end) =>
  [...new Set(series.leader[row].subarray(first, end))].filter(id => id >= 0).map(id => series.vehicles[id]);

function pairName(series, row, first, end) {
  const leaders = leadersOf(series, row, first, end);
  const ahead = leaders.length > 3 ? `${leaders.length} others in turn` : leaders.join(", then ");
  return rowName(series, row) + (ahead && ` behind ${ahead}`);
}

// Plotly reads tags and entities in its labels, and names come from the input.
function plainLabel(text) {
  return shortName(text).replace(/[&<>]/g, sign => ({"&": "&amp;", "<": "&lt;", ">": "&gt;"})[sign]);
}

// Points at the centres of a run of bins, and at its two ends, so that a lone bin shows too.
function outline(bins, values, [first, end]) {
  const points = [[bins.x[first], values[first]]];
  for (let bin = first; bin < end; bin++) points.push([(bins.x[bin] + bins.x[bin + 1]) / 2, values[bin]]);
  return [...points, [bins.x[end], values[end - 1]]];
}

function scatter(pieces, style) {
  const points = pieces.flatMap(piece => [...piece, [null, null]]);
  return {mode: "lines", x: points.map(([x]) => x), y: points.map(([, y]) => y), ...style};
}

function line(bins, values, style) {
  const runs = bins.runs(bin => Number.isFinite(values[bin]));
  return scatter(runs.map(run => outline(bins, values, run)), {line: {width: 1.6, simplify: false, ...style}});
}

function band(bins, lower, upper, fillcolor) {
  const runs = bins.runs(bin => Number.isFinite(lower[bin] + upper[bin]));
  const shapes = runs.map(run => [...outline(bins, upper, run), ...outline(bins, lower, run).reverse()]);
  return scatter(shapes, {fill: "toself", fillcolor, line: {width: 0}});
}

// Full-height stripes behind the curves.
function stripes(bins, test, marker) {
  const runs = bins.runs(test).map(([first, end]) => [bins.x[first], bins.x[end]]);
  return {
    type: "bar", yaxis: "y2", offset: 0, marker: {line: {width: 0}, ...marker},
    x: runs.map(([from]) => from), width: runs.map(([from, to]) => to - from), y: runs.map(() => 1),
  };
}

function hatching(bins, test) {
  const pattern = {shape: "/", size: 5, solidity: 0.25, fgcolor: "#aab2be", bgcolor: "#f6f7f9"};
  return stripes(bins, test, {pattern});
}

function levelStripes(bins, levels) {
  const is = level => bin => shownLevel(levels[bin]) === level;
  return [
    hatching(bins, is("UNKNOWN")),
    stripes(bins, is("WARNING"), {color: COLOURS.warning, opacity: 0.3}),
    stripes(bins, is("CRITICAL"), {color: COLOURS.critical, opacity: 0.25}),
  ];
}

function rule(y, color, dash = "dot") {
  return {type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: {color, dash, width: 1}};
}

// A line, with the new leader's name, wherever the leader changes.
function changesOfLeader(series, bins, row) {
  const leader = bins.highest(series.leader[row]), marks = [];
  let last = leader.find(id => id >= 0);
  leader.forEach((id, bin) => {
    if (id < 0 || id === last) return;
    last = id;
    const label = {text: plainLabel(series.vehicles[id]), textposition: "end", textangle: 0, xanchor: "left", yanchor: "top"};
    marks.push({type: "line", yref: "paper", x0: bins.x[bin], x1: bins.x[bin], y0: 0, y1: 1, label,
      line: {color: COLOURS.quiet, width: 1}});
  });
  return marks.length > MOST_CHANGES_MARKED ? [] : marks;
}

function probabilityChart(series, bins, row, levelRow, height) {
  const chance = bins.highest(row), levels = bins.union(levelRow);
  return {
    height, yaxis: PERCENT_AXIS,
    traces: [...levelStripes(bins, levels), line(bins, chance, {color: COLOURS.ink})],
    shapes: [rule(series.warning, "#b97d00"), rule(series.critical, COLOURS.critical)],
    read: bin => [levelNames(levels[bin]), `probability ${percent(chance[bin])}`],
  };
}

// One row per follower. Cells without a value stay clear, over the hatching of style.css.
function pairMap(series, bins, pair, z, colours, read) {
  const rows = series.rows.length, rowHeight = Math.max(Math.min(Math.floor(520 / rows), 22), 3);
  const every = Math.ceil(15 / rowHeight);
  const labelled = [...series.rows.keys()]
    .filter(row => row === pair || (row % every === 0 && Math.abs(row - pair) >= every));
  const label = row => plainLabel(rowName(series, row));
  return {
    height: rows * rowHeight, rows,
    yaxis: {
      range: [rows - 0.5, -0.5], showgrid: false, tickvals: labelled,
      ticktext: labelled.map(row => (row === pair ? `<b>▸ ${label(row)}</b>` : label(row))),
    },
    traces: [{
      type: "heatmap", x: bins.x, z, showscale: false, zmin: 0, zmax: 1,
      colorscale: colours.map((colour, index) => [index / (colours.length - 1), colour]),
    }],
    shapes: rowHeight < 10 ? [] : series.rows.slice(1).map((_, row) => rule(row + 0.5, "#fff", "solid")),
    read: (bin, row) => [pairName(series, row, bins.starts[bin], bins.starts[bin + 1]), ...read(bin, row)],
  };
}

function beliefChart(series, bins, kind, row) {
  const models = series.models[kind], first = row * models.length;
  const shares = bins.shares(series[kind].slice(first, first + models.length), series.noBelief);
  let floor = shares[0].map(() => 0);
  const layers = shares.map((share, model) => {
    const lower = floor;
    floor = floor.map((height, bin) => height + share[bin]);
    return band(bins, lower, floor, modelColour(kind, model));
  });
  return {
    height: 70, yaxis: {...PERCENT_AXIS, range: [0, 1.01]},
    traces: [hatching(bins, bin => Number.isNaN(shares[0][bin])), ...layers],
    read: bin => models.map((name, model) => `${modelName(name)} ${percent(shares[model][bin])}`),
  };
}

const CHARTS = {
  overview: (series, bins) =>
    probabilityChart(series, bins, series.top_probability[0], series.platoon_levels[0], 120),

  levels(series, bins, pair) {
    const levels = series.levels.map(row => bins.union(row));
    const shade = {undefined: 0, OK: 1 / 3, WARNING: 2 / 3, CRITICAL: 1, UNKNOWN: null};
    const shadeOfBits = Array.from({length: 16}, (_, bits) => shade[shownLevel(bits)]);
    const z = levels.map(row => row.map(bits => shadeOfBits[bits]));
    const colours = ["#fff", COLOURS.ok, COLOURS.warning, COLOURS.critical];
    return pairMap(series, bins, pair, z, colours, (bin, row) => [
      levelNames(levels[row][bin]),
      `probability ${percent(bins.highest(series.probability[row])[bin])}`,
      `gap ${amount(bins.lowest(series.gap[row])[bin], " m")}`,
    ]);
  },

  gap(series, bins, pair) {
    const gap = bins.lowest(series.gap[pair]), atRisk = bins.lowest(series.gap_at_risk[pair]);
    const levels = bins.union(series.levels[pair]), margin = bins.lowest(series.margin[pair]);
    return {
      height: 220, yaxis: {rangemode: "tozero", zeroline: true, zerolinecolor: COLOURS.quiet},
      traces: [
        ...levelStripes(bins, levels),
        band(bins, gap, bins.highest(series.widest_gap[pair]), "rgba(27, 36, 48, 0.18)"),
        band(bins, atRisk, gap, "rgba(36, 116, 201, 0.13)"),
        line(bins, margin, {color: COLOURS.cascade, dash: "7px,3px", width: 1.3}),
        line(bins, atRisk, {color: COLOURS["at-risk"], dash: "2px,2px"}),
        line(bins, gap, {color: COLOURS.ink}),
      ],
      read: bin => [
        levelNames(levels[bin]), `gap ${amount(gap[bin], " m")}`, `gap at risk ${amount(atRisk[bin], " m")}`,
        `stopping margin ${amount(margin[bin], " m")}`, pairName(series, pair, bins.starts[bin], bins.starts[bin + 1]),
      ],
      shapes: changesOfLeader(series, bins, pair),
    };
  },

  speed(series, bins, pair) {
    const speed = bins.highest(series.speed[pair]), safe = bins.lowest(series.safe_speed[pair]);
    const allowed = speed.map((value, bin) => Math.min(value, safe[bin]));
    return {
      height: 110, yaxis: {rangemode: "tozero", nticks: 4},
      traces: [
        band(bins, allowed, speed, "rgba(84, 39, 143, 0.18)"),
        line(bins, safe, {color: COLOURS.cascade, dash: "7px,3px", width: 1.3}),
        line(bins, speed, {color: COLOURS.ink}),
      ],
      read: bin => [`speed ${amount(speed[bin], " m/s")}`, `safe speed ${amount(safe[bin], " m/s")}`],
    };
  },

  probability: (series, bins, pair) =>
    probabilityChart(series, bins, series.probability[pair], series.levels[pair], 80),
  behaviour: (series, bins, pair) => beliefChart(series, bins, "behaviour", pair),
  response: (series, bins, pair) => beliefChart(series, bins, "response", pair),

  cascade(series, bins, pair) {
    const risk = series.cascade.map(row => bins.highest(row));
    const z = risk.map(row => row.map(value => (Number.isNaN(value) ? null : 1 - 1 / (1 + value))));
    const read = (bin, row) => [`cascade risk ${amount(risk[row][bin])}`];
    return pairMap(series, bins, pair, z, ["#f1eef8", COLOURS.cascade], read);
  },

  barrier(series, bins, pair) {
    const bound = bins.highest(series.barrier[pair]);
    return {
      height: 110, yaxis: {rangemode: "tozero", tickformat: ".2~p", nticks: 4},
      traces: [hatching(bins, bin => Number.isNaN(bound[bin])), line(bins, bound, {color: COLOURS.ink})],
      read: bin => [`bound ${percent(bound[bin])}`],
    };
  },

  certified(series, bins, pair) {
    const braking = bins.lowest(series.certified[pair]);
    return {
      height: 80, yaxis: {rangemode: "tozero", nticks: 4},
      traces: [hatching(bins, bin => Number.isNaN(braking[bin])), line(bins, braking, {color: COLOURS.ink})],
      read: bin => [`certified braking ${amount(braking[bin], " m/s²")}`],
    };
  },

  crossing(series, bins) {
    const safe = bins.lowest(series.safe[0]), agreed = bins.lowest(series.safe_if_agreed[0]);
    return {
      height: 130, yaxis: PERCENT_AXIS,
      traces: [
        hatching(bins, bin => Number.isNaN(safe[bin])),
        line(bins, agreed, {color: COLOURS["at-risk"], dash: "2px,2px"}),
        line(bins, safe, {color: COLOURS.ink}),
      ],
      read: bin => [`own beliefs ${percent(safe[bin])}`, `if agreed ${percent(agreed[bin])}`],
    };
  },
};
