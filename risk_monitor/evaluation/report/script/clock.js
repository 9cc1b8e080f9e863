// From ticks to the recording's clock. The page counts in ticks, which rise even when that jumps.

const STEPS_OF_A_DAY = [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

// The smallest of 1, 2, 5, 10, 20 and so on that is at least `least`.
function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find(digit => digit * decade >= least);
}

class Clock {
  constructor({stretches, rate, ticks, dates}) {
    Object.assign(this, {stretches, rate, ticks, dates});
  }

  // The first tick and time of the stretch without a jump that holds `tick`.
  stretchOf(tick) {
    return this.stretches.findLast(([first]) => first <= tick);
  }

  time(tick) {
    const [first, time] = this.stretchOf(tick);
    return time + (tick - first) / this.rate;
  }

  isDate(time) {
    return this.dates[0] <= time && time < this.dates[1];
  }

  text(time, digits = this.rate > 10 ? 2 : 1) {
    if (!this.isDate(time)) return `${time.toFixed(digits)} s`;
    const rounded = new Date(Math.round(1000 * Number(time.toFixed(digits))));
    return rounded.toISOString().slice(11, digits ? 20 + digits : 19);
  }

  between(first, last) {
    const ends = [...new Set([first, last])].map(tick => this.text(this.time(tick)));
    return ends.join(" to ") + (this.isDate(this.time(last)) ? " UTC" : "");
  }

  // Round times, at most about `most` of them, and the ticks at which they fall.
  marks([first, last], most) {
    const least = (last + 1 - first) / this.rate / most;
    const isLong = this.isDate(this.time(first)) && least > 10;
    const step = (isLong && STEPS_OF_A_DAY.find(step => step >= least)) || roundStep(least);
    const digits = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 3);
    const tickvals = [];
    const ticktext = [];
    this.stretches.forEach(([start, time], index) => {
      const end = Math.min(this.stretches[index + 1]?.[0] ?? this.ticks, last + 1);
      const earliest = time + Math.max(first - start, 0) / this.rate;
      for (let count = Math.ceil(earliest / step); ; count++) {
        const tick = start + (count * step - time) * this.rate;
        if (tick > end - 0.5) break;
        if (tick - tickvals.at(-1) < 0.9 * least * this.rate) continue;
        tickvals.push(tick);
        ticktext.push(this.text(count * step, digits));
      }
    });
    return {tickvals, ticktext};
  }
}
