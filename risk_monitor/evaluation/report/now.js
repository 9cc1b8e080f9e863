// The moment in words: the chosen vehicle, then every alert, encounter and wait, its own first.

function describeMoment(recording, moment, chosen) {
  const {clock, labels} = recording, tick = recording.tickOf(moment), [first, last] = recording.spanOf(moment);
  const level = shownLevel(recording.overall.at(moment)[0].levels);
  const isOwn = row => isIn(row, chosen);
  const group = (title, rows, words) => {
    const ownFirst = [...rows.filter(isOwn), ...rows.filter(row => !isOwn(row))];
    const items = ownFirst.map(row => html("li", isOwn(row) ? "" : "quiet", ...words(row)));
    return items.length ? [html("h3", "", title), html("ul", "", ...items)] : [];
  };
  const merged = `The worst tick from ${clock.between(first, last)}. The charts give the worst of those ticks.`;
  return [
    html("h2", "", html("time", "", clock.between(tick, tick)), " ", badge(level)),
    first < last ? html("p", "quiet", merged) : "",
    html("p", "", ...vehicleWords(recording, moment, chosen)),
    ...group("Alerts", recording.alerts.at(moment), ({level, reason}) => [badge(LEVELS[level]), ` ${reason}`]),
    ...group("Encounters", recording.encounters.at(moment), row => encounterWords(row, labels)),
    ...group("Limits", recording.limits.at(moment), row => limitWords(row, labels)),
  ];
}

function vehicleWords(recording, moment, vehicle) {
  const name = html("b", "", recording.names[vehicle]), {leader, unseen, x} = recording.states.find(moment, vehicle);
  if (leader === undefined) return [name, " is not in the recording now."];
  const {closing_speed: closing, ttc} = recording.curves.find(moment, vehicle);
  const words = [name, leader === NOBODY ? " follows nobody" : ` is behind ${recording.labels[leader]}`];
  if (leader !== NOBODY && closing >= 0.005) words.push(`, closing at ${amount(closing, "m/s")}`);
  if (leader !== NOBODY && ttc > 0 && ttc < 100) words.push(`; time to collision ${amount(ttc, "s")}`);
  if (Number.isFinite(unseen + x)) words.push(`. It is drawn where it was ${unseen.toFixed(1)} s ago`);
  return [...words, "."];
}

function encounterWords({first, second, kind, clearance, probability, delay}, labels) {
  const two = kind === "following" ? `${labels[second]} behind ${labels[first]}` : `${labels[first]} and ${labels[second]}`;
  const when = Number.isFinite(delay) ? ` in ${delay.toFixed(1)} s` : "";
  const state = clearance <= 0 && delay <= 0 ? "touching" : `${amount(clearance, "m")} apart, ${percent(probability)}${when}`;
  return [html("b", "", kind), ` ${two}: ${state}`];
}

function limitWords(row, labels) {
  const units = {forward: "m/s", backward: "m/s", sideways: "m/s", turn: "rad/s"};
  const limited = Object.keys(units).filter(way => Number.isFinite(row[way]));
  const who = row.waits_for === NOBODY ? "" : ` waits for ${labels[row.waits_for]}`;
  const values = limited.map(way => `${way} ${amount(row[way], units[way])}`).join(", ");
  return [html("b", "", labels[row.vehicle] + who), `: ${values}.`, row.reason && ` ${row.reason}`];
}
