// Each chart turns the binned series and the chosen pair into Plotly traces and a readout.

const css = name => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const COLOURS = Object.fromEntries(
  ["ink", "quiet", "rule", "ok", "warning", "critical", "unknown", "at-risk", "cascade"]
    .map(name => [name, css(`--${name}`)]));
const MODEL_COLOURS = ["#cfe1f2", "#6aa5d8", "#1f4e86", "#b9a7d6", "#5e3c99", "#9aa3af", "#2d3542"];
const PERCENT_AXIS = {range: [-0.03, 1.05], tickvals: [0, 0.5, 1], tickformat: ".0%"};
const LONGEST_LABEL = 11;

const modelColour = index => MODEL_COLOURS[index % MODEL_COLOURS.length];
const amount = (value, unit = "") => {
  if (Number.isNaN(value)) return "no value";
  return value === Infinity ? "∞" : `${Number(value.toPrecision(3))}${unit}`;
};
const percent = share => amount(100 * share, "%");
const levelNames = bits =>
  Object.keys(LEVEL_BITS).filter(name => bits & LEVEL_BITS[name]).join(", ") || "not a pair then";
const pairName = ([leader, follower]) => `${follower} behind ${leader}`;

// Plotly reads tags and entities in its labels, and names come from the input.
function plainLabel(text) {
  const short = text.length > LONGEST_LABEL ? `…${text.slice(1 - LONGEST_LABEL)}` : text;
  return short.replace(/[&<>]/g, sign => ({"&": "&amp;", "<": "&lt;", ">": "&gt;"})[sign]);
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

function probabilityChart(series, bins, row, levelRow, height) {
  const chance = bins.highest(row), levels = bins.union(levelRow);
  return {
    height, yaxis: PERCENT_AXIS,
    traces: [...levelStripes(bins, levels), line(bins, chance, {color: COLOURS.ink})],
    shapes: [rule(series.warning, "#b97d00"), rule(series.critical, COLOURS.critical)],
    read: bin => [levelNames(levels[bin]), `probability ${percent(chance[bin])}`],
  };
}

// One row per pair. Cells without a value stay clear, over the hatching of style.css.
function pairMap(series, bins, pair, z, colours, read) {
  const rows = series.pairs.length, rowHeight = Math.max(Math.min(Math.floor(520 / rows), 22), 3);
  const every = Math.ceil(15 / rowHeight);
  const labelled = [...series.pairs.keys()]
    .filter(row => row === pair || (row % every === 0 && Math.abs(row - pair) >= every));
  const label = row => plainLabel(series.pairs[row][1]);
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
    shapes: rowHeight < 10 ? [] : series.pairs.slice(1).map((_, row) => rule(row + 0.5, "#fff", "solid")),
    read: (bin, row) => [pairName(series.pairs[row]), ...read(bin, row)],
  };
}

function beliefChart(series, bins, vehicle) {
  const count = series.models.length, first = series.vehicles.indexOf(vehicle) * count;
  const shares = bins.shares(series.beliefs.slice(first, first + count), series.noBelief);
  let floor = shares[0].map(() => 0);
  const layers = shares.map((share, model) => {
    const lower = floor;
    floor = floor.map((height, bin) => height + share[bin]);
    return band(bins, lower, floor, modelColour(model));
  });
  return {
    height: 70, yaxis: {...PERCENT_AXIS, range: [0, 1.01]},
    traces: [hatching(bins, bin => Number.isNaN(shares[0][bin])), ...layers],
    read: bin => series.models.map((name, model) => `${name} ${percent(shares[model][bin])}`),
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
    const levels = bins.union(series.levels[pair]);
    return {
      height: 220, yaxis: {rangemode: "tozero", zeroline: true, zerolinecolor: COLOURS.quiet},
      traces: [
        ...levelStripes(bins, levels),
        band(bins, gap, bins.highest(series.widest_gap[pair]), "rgba(27, 36, 48, 0.18)"),
        band(bins, atRisk, gap, "rgba(36, 116, 201, 0.13)"),
        line(bins, atRisk, {color: COLOURS["at-risk"], dash: "2px,2px"}),
        line(bins, gap, {color: COLOURS.ink}),
      ],
      read: bin => [
        levelNames(levels[bin]), `gap ${amount(gap[bin], " m")}`, `gap at risk ${amount(atRisk[bin], " m")}`,
      ],
    };
  },

  probability: (series, bins, pair) =>
    probabilityChart(series, bins, series.probability[pair], series.levels[pair], 80),
  leader: (series, bins, pair) => beliefChart(series, bins, series.pairs[pair][0]),
  follower: (series, bins, pair) => beliefChart(series, bins, series.pairs[pair][1]),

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
