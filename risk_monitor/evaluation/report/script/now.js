// The moment in words: the chosen vehicle, then every alert, encounter and wait, its own first.

function describeMoment(recording, moment, chosen) {
  const {clock, labels} = recording;
  const tick = recording.tickOf(moment);
  const [first, last] = recording.spanOf(moment);
  const level = shownLevel(recording.overall.at(moment)[0].levels);
  const isOwn = row => isIn(row, chosen);
  const group = (title, rows, words) => {
    const ownFirst = [...rows.filter(isOwn), ...rows.filter(row => !isOwn(row))];
    const items = ownFirst.map(row => html("li", isOwn(row) ? "" : "quiet", ...words(row)));
    return items.length ? [html("h3", "", title), html("ul", "", ...items)] : [];
  };
  // Most vehicles have some limit that they do not feel. Only one that is felt has a reason.
  const limits = recording.limits.at(moment).filter(row => row.reason || row.vehicle === chosen);
  const during = clock.between(first, last);
  const merged = `The worst tick from ${during}; the charts give the worst values.`;
  return [
    html("h2", "", html("time", "", clock.between(tick, tick)), " ", badge(level)),
    first < last ? html("p", "quiet", merged) : "",
    html("p", "", ...vehicleWords(recording, moment, chosen)),
    ...group("Alerts", recording.alerts.at(moment), ({level, reason}) => [
      badge(LEVELS[level]),
      ` ${reason}`,
    ]),
    ...group("Encounters", recording.encounters.at(moment), row => encounterWords(row, recording)),
    ...group("Limits", limits, row => limitWords(row, labels)),
  ];
}

function vehicleWords(recording, moment, vehicle) {
  const name = html("b", "", recording.names[vehicle]);
  const {leader, unseen, x} = recording.states.find(moment, vehicle);
  if (leader === undefined) return [name, " is not in the recording now."];
  const {closing_speed: closing, ttc} = recording.curves.find(moment, vehicle);
  const words = [name];
  if (leader === NOBODY) {
    words.push(" follows nobody");
  } else {
    words.push(` is behind ${recording.labels[leader]}`);
    if (closing >= 0.005) words.push(`, closing at ${amount(closing, "m/s")}`);
    if (ttc > 0 && ttc < 100) words.push(`; time to collision ${amount(ttc, "s")}`);
  }
  if (Number.isFinite(unseen + x)) {
    words.push(`. It is drawn where it was ${unseen.toFixed(1)} s ago`);
  }
  return [...words, "."];
}

function encounterWords(encounter, recording) {
  const {first, second, kind, clearance, delay} = encounter;
  const {labels} = recording;
  const two =
    kind === "following"
      ? `${labels[second]} behind ${labels[first]}`
      : `${labels[first]} and ${labels[second]}`;
  const state =
    clearance <= 0 && delay <= 0
      ? "touching"
      : `${amount(clearance, "m")} apart, ${chanceWords(encounter, recording)}`;
  return [html("b", "", kind), ` ${two}: ${state}`];
}

// A delay beyond the horizon would say nothing of the chance within it.
function chanceWords({probability, delay}, {horizon, rate}) {
  return percent(probability) + (delay <= horizon / rate ? ` in ${delay.toFixed(1)} s` : "");
}

function limitWords(row, labels) {
  const units = {forward: "m/s", backward: "m/s", sideways: "m/s", turn: "rad/s"};
  const limited = Object.keys(units).filter(way => Number.isFinite(row[way]));
  const values = limited.map(way => `${way} ${amount(row[way], units[way])}`).join(", ");
  const mustStand = Object.keys(units).every(way => row[way] === 0);
  return [
    html("b", "", labels[row.vehicle]),
    ` ${row.reason}`.trimEnd(),
    `: ${mustStand ? "must stand still" : values}`,
  ];
}
