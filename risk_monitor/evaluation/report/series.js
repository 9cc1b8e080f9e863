// The curves that series.py packed, and their reduction to what a chart has pixels for.
// Positions along the time axis are tick numbers, which keep rising when the clock jumps.

const LEVEL_BITS = {OK: 1, WARNING: 2, CRITICAL: 4, UNKNOWN: 8};

async function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

const HALF_FLOATS = Float32Array.from({length: 1 << 16}, (_, bits) => {
  const sign = bits >> 15 ? -1 : 1, exponent = (bits >> 10) & 31, fraction = (bits & 1023) / 1024;
  if (exponent === 31) return fraction ? NaN : sign * Infinity;
  return sign * (exponent ? 2 ** (exponent - 15) * (1 + fraction) : 2 ** -14 * fraction);
});

async function unpackRows({type, rows, packed}) {
  const buffer = await (await unpack(packed)).arrayBuffer();
  const types = {uint8: Uint8Array, int32: Int32Array, float32: Float32Array, float16: Uint16Array};
  let values = new types[type](buffer);
  if (type === "float16") values = new Float32Array(values).map(bits => HALF_FLOATS[bits]);
  const width = values.length / rows;
  return Array.from({length: rows}, (_, row) => values.subarray(row * width, (row + 1) * width));
}

async function loadSeries() {
  const series = JSON.parse(document.getElementById("chart-data").textContent);
  await Promise.all(Object.entries(series.arrays).map(async ([name, array]) => {
    series[name] = await unpackRows(array);
  }));
  series.edges = series.edges[0];
  series.ticks = series.edges.at(-1);
  return series;
}

// The stored buckets between two ticks, joined into at most `most` bins.
class Bins {
  constructor(edges, [from, to], most) {
    const narrowest = (to - from) / most;
    this.starts = [Math.max(edges.findIndex(edge => edge - 0.5 > from) - 1, 0)];
    let end = this.starts[0];
    while (end < edges.length - 1 && edges[end] - 0.5 < to) {
      end++;
      if (edges[end] - Math.max(edges[this.starts.at(-1)], from) >= narrowest) this.starts.push(end);
    }
    // A last bin too narrow to see joins its neighbour.
    if (this.starts.at(-1) < end) this.starts[Math.max(this.starts.length - 1, 1)] = end;
    this.x = this.starts.map(bucket => edges[bucket] - 0.5);
    this.count = this.x.length - 1;
  }

  fold(row, combine, initial) {
    const folded = new Array(this.count);
    for (let bin = 0; bin < this.count; bin++) {
      let value = initial;
      for (let i = this.starts[bin]; i < this.starts[bin + 1]; i++) value = combine(value, row[i]);
      folded[bin] = value;
    }
    return folded;
  }

  lowest(row) { return this.fold(row, (a, b) => (b < a || Number.isNaN(a) ? b : a), NaN); }
  highest(row) { return this.fold(row, (a, b) => (b > a || Number.isNaN(a) ? b : a), NaN); }
  union(row) { return this.fold(row, (a, b) => a | b, 0); }

  // Each model's share of the belief, from one row per model.
  shares(rows, absent) {
    const sums = rows.map(row => this.fold(row, (a, b) => (b === absent ? a : a + b), 0));
    const totals = sums[0].map((_, bin) => sums.reduce((total, sum) => total + sum[bin], 0));
    return sums.map(sum => sum.map((value, bin) => value / totals[bin]));
  }

  at(x) { return Math.max(this.x.slice(0, -1).findLastIndex(edge => edge <= x), 0); }

  // [first, end) of each run of bins that pass the test.
  runs(test) {
    const runs = [];
    for (let bin = 0; bin < this.count; bin++) {
      if (!test(bin)) continue;
      if (runs.at(-1)?.[1] === bin) runs.at(-1)[1]++;
      else runs.push([bin, bin + 1]);
    }
    return runs;
  }
}

// A raised level goes before UNKNOWN here, or a moment's blindness could hide a peak.
function shownLevel(bits) {
  return ["CRITICAL", "WARNING", "UNKNOWN", "OK"].find(level => bits & LEVEL_BITS[level]);
}

class Clock {
  constructor({stretches, rate, ticks, dates}) {
    Object.assign(this, {stretches, rate, ticks, dates});
  }

  time(tick) {
    const [first, time] = this.stretches.findLast(([first]) => first <= tick) ?? this.stretches[0];
    return time + (tick - first) / this.rate;
  }

  isDate(time) { return this.dates[0] <= time && time < this.dates[1]; }

  text(time, digits = this.rate > 10 ? 2 : 1) {
    if (!this.isDate(time)) return `${time.toFixed(digits)} s`;
    return new Date(Math.round(time * 1000)).toISOString().slice(11, digits ? 20 + digits : 19);
  }

  between(first, last) {
    const ends = [first, last].map(tick => this.text(this.time(tick)));
    return (first === last ? ends[0] : ends.join(" to ")) + (this.isDate(this.time(last)) ? " UTC" : "");
  }

  // Round times, at most about `most` of them, and the ticks at which they fall.
  marks([from, to], most) {
    const least = (to - from) / this.rate / most;
    const steps = this.isDate(this.time(from)) && least > 10
      ? [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400]
      : [1, 2, 5, 10].map(digit => digit * 10 ** Math.floor(Math.log10(least)));
    const step = steps.find(step => step >= least) ?? least;
    const digits = Math.min(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0), 3);
    const tickvals = [], ticktext = [];
    this.stretches.forEach(([first, start], index) => {
      const end = Math.min(this.stretches[index + 1]?.[0] ?? this.ticks, to);
      for (let n = Math.ceil((start + Math.max(from - first, 0) / this.rate) / step); ; n++) {
        const tick = first + (n * step - start) * this.rate;
        if (tick >= end) break;
        if (tick - tickvals.at(-1) < 0.9 * least * this.rate) continue;
        tickvals.push(tick);
        ticktext.push(this.text(n * step, digits));
      }
    });
    return {tickvals, ticktext};
  }
}
