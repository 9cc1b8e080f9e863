// Values over Bins, as Plotly's traces and shapes.

// Points at the centres of a run of bins, and at its two ends, so that a lone bin shows too.
function points({edges}, values, [first, end]) {
  const found = [[edges[first], values[first]]];
  for (let bin = first; bin < end; bin++) {
    found.push([(edges[bin] + edges[bin + 1]) / 2, values[bin]]);
  }
  return [...found, [edges[end], values[end - 1]]];
}

function scatter(pieces, style) {
  const all = pieces.flatMap(piece => [...piece, [null, null]]);
  return {mode: "lines", x: all.map(([x]) => x), y: all.map(([, y]) => y), ...style};
}

function line(bins, values, {column, colour, dash = "solid", width = 1.6}) {
  const pieces = bins
    .runs(bin => Number.isFinite(values[bin]))
    .map(run => points(bins, values, run));
  const pattern = {solid: "solid", dotted: "2px,2px", dashed: "7px,3px"}[dash];
  return scatter(pieces, {
    name: column,
    line: {color: css(colour), dash: pattern, width, simplify: false},
  });
}

function band(bins, lower, upper, fillcolor) {
  const runs = bins.runs(bin => Number.isFinite(lower[bin] + upper[bin]));
  const pieces = runs.map(run => [
    ...points(bins, upper, run),
    ...points(bins, lower, run).reverse(),
  ]);
  return scatter(pieces, {fill: "toself", fillcolor, line: {width: 0}});
}

// Full-height stripes behind the curves.
function stripes(bins, test, marker) {
  const runs = bins.runs(test).map(([first, end]) => [bins.edges[first], bins.edges[end]]);
  return {
    type: "bar",
    yaxis: "y2",
    offset: 0,
    marker: {line: {width: 0}, ...marker},
    x: runs.map(([from]) => from),
    width: runs.map(([from, to]) => to - from),
    y: runs.map(() => 1),
  };
}

function hatching(bins, test) {
  const pattern = {shape: "/", size: 5, solidity: 0.25, fgcolor: "#aab2be", bgcolor: "#f6f7f9"};
  return stripes(bins, test, {pattern});
}

function levelStripes(bins, levels) {
  return [
    hatching(bins, bin => levels[bin] === "UNKNOWN"),
    stripes(bins, bin => levels[bin] === "WARNING", {color: css("warning"), opacity: 0.3}),
    stripes(bins, bin => levels[bin] === "CRITICAL", {color: css("critical"), opacity: 0.2}),
  ];
}

function horizontal(y, color, dash = "dot") {
  return {type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: {color, dash, width: 1}};
}

function vertical(x, color, {dash = "solid", width = 1} = {}) {
  return {type: "line", yref: "paper", x0: x, x1: x, y0: 0, y1: 1, line: {color, dash, width}};
}

// Words at the top of the plot, to one side of x.
function note(x, text, color, xanchor = "left") {
  const place = {x, xanchor, y: 1, yref: "paper", yanchor: "top"};
  return {
    ...place,
    text: plain(text),
    font: {color},
    bgcolor: "#ffffffb0",
    borderpad: 0,
    showarrow: false,
  };
}

// Plotly reads tags and entities in its labels, and names come from the input.
function plain(text) {
  return text.replace(/[&<>]/g, sign => ({"&": "&amp;", "<": "&lt;", ">": "&gt;"})[sign]);
}
