// Numbers as people read them, and the making of elements.

const byId = id => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const sum = values => values.reduce((total, value) => total + value, 0);
const mean = values => sum(values) / values.length;
const css = name => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Three digits, and none beyond the thousandths.
function amount(value, unit = "") {
  if (value === undefined || Number.isNaN(value)) return "–";
  if (value === Infinity) return "∞";
  return `${Number(Number(value.toPrecision(3)).toFixed(3))} ${unit}`.trim();
}

// Never rounds a chance to impossible or to certain.
function percent(share) {
  if (share === undefined || Number.isNaN(share)) return "–";
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share > 0.999 && share < 1) return ">99.9%";
  return `${Number((100 * share).toFixed(1))}%`;
}

// Strings among the children become text and never markup, as names come from the input.
function html(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), {className});
  element.append(...children);
  return element;
}

const badge = level => html("span", `badge ${level.toLowerCase()}`, level);
