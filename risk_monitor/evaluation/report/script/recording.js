// The tables that moments.py packed. rows.py says what each holds. A vehicle is a number.

const LEVELS = ["OK", "WARNING", "CRITICAL", "UNKNOWN"];
const NOBODY = -1;

// Of a bit for each level. A raised one goes before UNKNOWN, or brief blindness could hide a peak.
const WORST_FIRST = ["CRITICAL", "WARNING", "UNKNOWN", "OK"];
const shownLevel = bits => WORST_FIRST.find(level => bits & (1 << LEVELS.indexOf(level)));
const isRaised = level => level === "WARNING" || level === "CRITICAL";

// Whether a contact, an alert, an encounter or a limit is about this vehicle.
const isIn = (row, vehicle) =>
  [row.first, row.second, row.vehicle, row.waits_for].includes(vehicle);

const HALF_FLOATS = Float32Array.from({length: 1 << 16}, (_, bits) => {
  const sign = bits >> 15 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = (bits & 1023) / 1024;
  if (exponent === 31) return fraction ? NaN : sign * Infinity;
  return sign * (exponent ? 2 ** (exponent - 15) * (1 + fraction) : 2 ** -14 * fraction);
});

function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

async function unpackColumn({type, packed}) {
  if (type === "text") return unpack(packed).json();
  const buffer = await unpack(packed).arrayBuffer();
  if (type === "int32") return new Int32Array(buffer);
  if (type === "float32") return new Float32Array(buffer);
  return new Float32Array(new Uint16Array(buffer)).map(bits => HALF_FLOATS[bits]);
}

// As Object.fromEntries of each key with `await convert(value)`.
async function converted(object, convert) {
  const entries = Object.entries(object).map(async ([key, value]) => [key, await convert(value)]);
  return Object.fromEntries(await Promise.all(entries));
}

// For each value in a column, the numbers of the rows that have it.
function rowsByValue(column = []) {
  const rows = [];
  column.forEach((value, row) => (rows[value] ??= []).push(row));
  return rows;
}

class Table {
  constructor(columns) {
    this.columns = columns;
    this.rowsAt = rowsByValue(columns.moment);
    this.rowsOf = rowsByValue(columns.vehicle);
  }

  row(number) {
    const row = {};
    for (const name in this.columns) row[name] = this.columns[name][number];
    return row;
  }

  at(moment) {
    return (this.rowsAt[moment] ?? []).map(number => this.row(number));
  }

  // One vehicle's row at a moment; empty if it has none.
  find(moment, vehicle) {
    const number = this.rowsAt[moment]?.find(number => this.columns.vehicle[number] === vehicle);
    return number === undefined ? {} : this.row(number);
  }

  has(column) {
    return this.columns[column].some(Number.isFinite);
  }
}

// Has what pages.py's `_recording` gives, and each table under its name.
class Recording {
  static async load() {
    const {tables, ...facts} = JSON.parse(byId("recording").textContent);
    const unpackTable = async columns => new Table(await converted(columns, unpackColumn));
    const clock = new Clock(facts);
    return Object.assign(new Recording(), facts, await converted(tables, unpackTable), {clock});
  }

  get lastMoment() {
    return this.moments.columns.start.length - 1;
  }

  momentAt(tick) {
    return Math.max(
      this.moments.columns.start.findLastIndex(start => start <= tick),
      0,
    );
  }

  // The tick that stands for a moment: its worst.
  tickOf(moment) {
    return this.moments.columns.tick[moment];
  }

  // The first and last tick of a moment.
  spanOf(moment) {
    const {start} = this.moments.columns;
    return [start[moment], (start[moment + 1] ?? this.ticks) - 1];
  }
}
