"""From the runs of two folders to "better", "worse" or "cannot tell", and why."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from statistics import median, pstdev
from typing import NamedTuple

from risk_monitor.evaluation.comparison.intervals import Estimate, change_of, mean_of
from risk_monitor.evaluation.comparison.measures import BLIND, CONTACTS, MEASURES, Measure
from risk_monitor.evaluation.comparison.runs import Folder, Values
from risk_monitor.evaluation.scoring.verdict import doubts

BETTER, WORSE, CANNOT_TELL = "better", "worse", "cannot tell"
Runs = Mapping[str, Values]
"""By the run's name."""
_MOST_NAMED = 5


class Row(NamedTuple):
    """One measure, side by side."""

    measure: Measure
    before: Estimate
    after: Estimate
    change: Estimate

    @property
    def finding(self) -> str:
        """BETTER or WORSE if all of the change's interval is."""
        rose = self.change.low > self.measure.negligible
        if not (rose or self.change.high < -self.measure.negligible):
            return CANNOT_TELL
        return WORSE if rose == self.measure.more_is_worse else BETTER


class Shift(NamedTuple):
    """A run of the second folder, in the measure in which it changed most."""

    run: str
    measure: Measure
    before: float
    """Its namesake's value, or if it has none, the median of the first folder."""
    after: float
    paired: bool


@dataclass(frozen=True)
class Comparison:
    """All that `compare` says."""

    before: Runs
    after: Runs
    rows: list[Row]
    verdict: str
    reason: str
    shifts: list[Shift]
    """The greatest first."""
    notes: list[str]

    @property
    def pairs(self) -> int:
        """How many names both folders have."""
        return len(self.before.keys() & self.after.keys())


def compare(before: Folder, after: Folder, on_run: Callable[[], None] = lambda: None) -> Comparison:
    """`on_run` is called as each run has been read."""
    with_encounters = before.has_encounters and after.has_encounters
    old: dict[str, Values] = {}
    new: dict[str, Values] = {}
    for folder, runs in ((before, old), (after, new)):
        for name in folder.runs:
            runs[name] = folder.measure(name, with_encounters=with_encounters)
            on_run()
    rows, holes = rows_of(old, new), list(_holes(before, after))
    verdict, reason = conclude(rows, old, new)
    if verdict == BETTER and holes:
        verdict, reason = CANNOT_TELL, f"{reason} But what is missing may be the worst."
    notes = [*holes, *_cautions(before, after), *_unmeasured(rows, old, new)]
    return Comparison(old, new, rows, verdict, reason, _shifts(old, new), notes)


def rows_of(before: Runs, after: Runs) -> list[Row]:
    """One for each of MEASURES."""
    rows = []
    for measure in MEASURES:
        old, new = values_of(before, measure), values_of(after, measure)
        means = mean_of(old, measure), mean_of(new, measure)
        rows.append(Row(measure, *means, change_of(old, new, measure)))
    return rows


def values_of(runs: Runs, measure: Measure) -> dict[str, float]:
    """Of the runs that have the measure."""
    return {name: own[measure.key] for name, own in runs.items() if measure.key in own}


def conclude(rows: Sequence[Row], before: Runs, after: Runs) -> tuple[str, str]:
    """The verdict and its reason. Any measure that is worse decides, unless contacts are fewer."""
    worse, better = ([r.measure for r in rows if r.finding == word] for word in (WORSE, BETTER))
    said = [
        f"{word} in {_listed(one.title.lower() for one in found)}."
        for word, found in (("Worse", worse), ("Better", better))
        if found
    ]
    (contacts,) = (row for row in rows if row.measure is CONTACTS)
    if CONTACTS in better and BLIND in worse:
        verdict, remark = CANNOT_TELL, "A monitor that is blind may have missed contacts."
    elif worse:
        verdict, remark = (BETTER, "Contacts count first.") if CONTACTS in better else (WORSE, "")
    elif contacts.after.value > contacts.before.value:
        old, new = (_runs_with_contact(runs) for runs in (before, after))
        verdict = CANNOT_TELL
        remark = f"{new} runs had a contact, against {old} before, but that could be chance."
    elif better:
        verdict, remark = BETTER, ""
    elif isfinite(contacts.change.low):
        verdict, remark = CANNOT_TELL, "No measure changed by more than chance would explain."
    else:
        verdict, remark = CANNOT_TELL, "There are too few runs to rule out chance."
    return verdict, " ".join([*said, remark]).strip()


def _runs_with_contact(runs: Runs) -> str:
    return f"{sum(own[CONTACTS.key] > 0 for own in runs.values())} of {len(runs)}"


def _shifts(before: Runs, after: Runs) -> list[Shift]:
    """Changes in contacts come first. Others count in standard deviations over all runs."""
    ranked = []
    for measure in MEASURES:
        old, new = values_of(before, measure), values_of(after, measure)
        if not (old and new):
            continue
        usual, spread = median(old.values()), pstdev([*old.values(), *new.values()])
        for name, value in new.items():
            shift = Shift(name, measure, old.get(name, usual), value, name in old)
            if (size := abs(value - shift.before)) > measure.negligible:
                ranked.append(((measure is CONTACTS, size / spread), shift))
    greatest: dict[str, Shift] = {}
    for _, shift in sorted(ranked, key=lambda one: one[0], reverse=True):
        greatest.setdefault(shift.run, shift)
    return list(greatest.values())


def _holes(before: Folder, after: Folder) -> Iterator[str]:
    """What the second folder does not show. With any of it, the verdict cannot be "better"."""
    if after.failed:
        yield f"Not replayed in {after.path}: {_listed(after.failed)}."
    if partial := [name for name, summary in after.summaries.items() if summary["partial"]]:
        yield f"Partial recordings in {after.path}: {_listed(partial)}."
    if after.runs.keys() < before.runs.keys():
        lost = before.runs.keys() - after.runs.keys()
        yield f"Missing from {after.path}, and so not in the change: {_listed(sorted(lost))}."


def _cautions(before: Folder, after: Folder) -> Iterator[str]:
    if before.runs.keys() < after.runs.keys():
        added = after.runs.keys() - before.runs.keys()
        yield f"Only in {after.path}, and so not in the change: {_listed(sorted(added))}."
    partial = [name for name, summary in before.summaries.items() if summary["partial"]]
    if partial or before.failed:
        yield f"Partial or not replayed in {before.path}: {_listed(partial + before.failed)}."
    for folder in (before, after):
        if folder.set_aside:
            yield f"Left out of {folder.path}, as they were set aside: {_listed(folder.set_aside)}."
        if doubted := [name for name, summary in folder.summaries.items() if doubts(summary)]:
            yield f"The monitor had doubts about its inputs in {folder.path}: {_listed(doubted)}."
    old, new = _conditions(before), _conditions(after)
    if changed := [key for key in old if key in new and old[key] != new[key]]:
        yield f"The monitor itself differs, which may explain a change: {_listed(changed)}."
    if not (before.has_encounters and after.has_encounters):
        yield "Some results have no encounters.csv, so clearance is only the gap to a leader."


def _conditions(folder: Folder) -> dict[str, set[str]]:
    """The values that the version and each setting have in the folder's runs."""
    found: dict[str, set[str]] = {}
    for summary in folder.summaries.values():
        for key, value in {"version": summary.get("version"), **summary["settings"]}.items():
            if key != "vehicles":  # A table can fill this in by itself.
                found.setdefault(key, set()).add(repr(value))
    return found


def _unmeasured(rows: Sequence[Row], before: Runs, after: Runs) -> Iterator[str]:
    for row in rows:
        if row.before.runs + row.after.runs and (
            row.before.runs < len(before) or row.after.runs < len(after)
        ):
            yield (
                f"{row.measure.title}: only {row.before.runs} of {len(before)} runs before, "
                f"and {row.after.runs} of {len(after)} after, have a value."
            )
    if any(row.change.runs and not isfinite(row.change.low) for row in rows):
        yield (
            "Too few runs for some measures: they need 8 pairs of the same name, "
            "or 5 runs a side whose names differ."
        )


def _listed(names: Iterable[str]) -> str:
    first = list(names)
    if len(first) > _MOST_NAMED + 1:
        first[_MOST_NAMED:] = [f"{len(first) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(first[:-1]), first[-1]]))
