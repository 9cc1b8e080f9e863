// The state of the page in its address, so that a reload or a link shows the same.

// Browsers refuse a page that changes its address more often than about this.
const ADDRESS_PERIOD_MS = 120;

class Address {
  constructor(recording) {
    this.recording = recording;
  }

  // What the address states of {tick, span, vehicle, close}. Anything malformed is left out.
  read(url) {
    const fields = new URLSearchParams(new URL(url).hash.slice(1));
    const state = {};
    const span = /^(\d+)-(\d+)$/.exec(fields.get("span"));
    const vehicle = this.recording.names.indexOf(fields.get("vehicle"));
    if (/^\d+$/.test(fields.get("tick"))) state.tick = Number(fields.get("tick"));
    if (span) state.span = span.slice(1).map(Number);
    if (vehicle >= 0) state.vehicle = vehicle;
    if (fields.has("close")) state.close = fields.get("close") === "1";
    return state;
  }

  write({tick, span, vehicle, close}) {
    const fields = {
      tick,
      span: span.join("-"),
      vehicle: this.recording.names[vehicle],
      close: Number(close),
    };
    this.wanted = `#${new URLSearchParams(fields)}`;
    if (!this.isResting) this.flush();
  }

  flush() {
    this.isResting = Boolean(this.wanted);
    if (!this.wanted) return;
    history.replaceState(null, "", this.wanted);
    this.wanted = null;
    setTimeout(() => this.flush(), ADDRESS_PERIOD_MS);
  }
}
