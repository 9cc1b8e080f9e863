// The moments of a span, joined into as many bins as a chart has room for.

class Bins {
  constructor(recording, [first, last], most) {
    const narrowest = (last + 1 - first) / most;
    const end = last + 0.5;
    // Bin b reaches from edges[b] to edges[b + 1], in ticks. A tick is 1 wide.
    this.edges = [first - 0.5];
    this.binOf = new Int32Array(recording.lastMoment + 1).fill(-1);
    const lastMoment = recording.momentAt(last);
    for (let moment = recording.momentAt(first); moment <= lastMoment; moment++) {
      const edge = recording.spanOf(moment)[0] - 0.5;
      if (edge - this.edges.at(-1) >= narrowest && end - edge >= narrowest) this.edges.push(edge);
      this.binOf[moment] = this.edges.length - 1;
    }
    this.count = this.edges.length;
    this.edges.push(end);
  }

  // For each bin, a column's values combined; NaN if it has none. `vehicle` picks the rows.
  fold(table, column, vehicle, combine) {
    const folded = new Array(this.count).fill(NaN);
    const {moment, [column]: values} = table.columns;
    for (const row of table.columns.vehicle ? (table.rowsOf[vehicle] ?? []) : moment.keys()) {
      const bin = this.binOf[moment[row]];
      const value = values[row];
      if (bin < 0 || Number.isNaN(value)) continue;
      folded[bin] = Number.isNaN(folded[bin]) ? value : combine(folded[bin], value);
    }
    return folded;
  }

  // The level that each bin shows; undefined where the vehicle is absent.
  levels(table, vehicle) {
    return this.fold(table, "levels", vehicle, (a, b) => a | b).map(shownLevel);
  }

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
