"""One recording in, one folder of results out."""

import gc
import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from risk_monitor import __version__
from risk_monitor.errors import InputError
from risk_monitor.evaluation.batches import in_batches
from risk_monitor.evaluation.replay import Playback
from risk_monitor.evaluation.report.pages import check_libraries, report_page
from risk_monitor.evaluation.report.spool import Spool
from risk_monitor.evaluation.results import tables
from risk_monitor.evaluation.results.drafts import Draft
from risk_monitor.evaluation.results.folders import FORMAT, GENERATOR, SUMMARY, Summary, files_in
from risk_monitor.evaluation.scoring.backtest import BackTest
from risk_monitor.evaluation.scoring.episodes import ALERT_HEADER, EpisodeLog
from risk_monitor.evaluation.scoring.verdict import Totals, headline, input_warnings
from risk_monitor.files import strict_json
from risk_monitor.libraries import MissingLibraryError, needed_for, one_blas_thread
from risk_monitor.monitor import Monitor
from risk_monitor.recordings import Recording, open_recording
from risk_monitor.recordings.incidents import stored_settings
from risk_monitor.records import Assessment, Message
from risk_monitor.settings import Settings, load_settings
from risk_monitor.settings.schema import flatten

OnProgress = Callable[[float], None]


@dataclass(frozen=True)
class Outputs:
    """Which of the optional files to write."""

    report: bool = True
    bag: bool = False
    index: str = ""
    """The address of the index, for the report to link to."""
    keep_others: bool = False
    """Results of another input are set aside, and not replaced."""

    def possible(self) -> tuple["Outputs", list[str]]:
        """Without the report if its libraries are missing, and then a note that says so."""
        try:
            if self.report:
                check_libraries()
        except MissingLibraryError as error:
            return replace(self, report=False), [str(error)]
        return self, []


@dataclass
class _InMemory:
    path: Path
    source: Iterable[Message]
    vehicles: tuple[str, ...] = ()
    partial: str = ""
    notes: list[str] = field(default_factory=list)

    def messages(self) -> Iterator[Message]:
        return iter(self.source)

    def progress(self) -> float:
        return 0.0


def replay_file(
    path: str | Path,
    folder: str | Path,
    settings: Settings | None = None,
    *,
    report: bool = True,
    bag: bool = False,
) -> Summary:
    """Replay a bag or a table, write the results into `folder`, and return summary.json's content.

    Raises InputError for an input that cannot be replayed, and then leaves `folder` as it was.
    """
    settings = settings or load_settings(None, stored_settings(Path(path)))
    recording = open_recording(path, settings)
    return write_results(recording, str(path), Path(folder), settings, Outputs(report, bag))


def replay_messages(
    messages: Iterable[Message],
    folder: str | Path,
    settings: Settings | None = None,
    *,
    name: str = "messages",
    report: bool = True,
    bag: bool = False,
) -> Summary:
    """As `replay_file`, for messages in the order of their arrival. `name` titles the results."""
    recording = _InMemory(Path(name), messages)
    return write_results(
        recording, name, Path(folder), settings or Settings(), Outputs(report, bag)
    )


def write_results(
    recording: Recording,
    label: str,
    folder: Path,
    settings: Settings,
    outputs: Outputs,
    on_progress: OnProgress = lambda share: None,
) -> Summary:
    """`label` is what the results and any error call the input.

    If earlier results were set aside, the summary gets `set_aside`: the name of their new folder.
    """
    if not isinstance(recording, _InMemory) and recording.path.resolve() == folder.resolve():
        raise InputError(f"{label}: its results would be written into it; choose another --out")
    settings = replace(settings, vehicles=settings.vehicles or recording.vehicles)
    outputs, missing = outputs.possible()
    names = [SUMMARY, "alerts.csv", *tables.tick_tables(settings)]
    names += ["report.html"] * outputs.report + ["bag"] * outputs.bag
    with Draft(folder, names) as draft, ExitStack() as resources:
        if settings.crossing.enabled:
            import scipy.linalg  # noqa: F401 - SciPy's own BLAS must be loaded to be limited
        # More threads would only burn CPU, and could change the last digits.
        resources.enter_context(one_blas_thread())
        # Ticks are held in batches and form no cycles, so frequent collections only cost time.
        resources.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(20_000)
        run = _Run(recording, settings, draft.path, outputs, resources)
        try:
            run.play(on_progress)
        except InputError as error:
            named = str(error).startswith((label, str(recording.path)))
            raise InputError(str(error) if named else f"{label}: {error}") from None
        summary = run.summarise(label)
        summary["notes"] += missing
        summary["files"] = sorted({*files_in(draft.path), *names} - {"bag"})
        text = _as_json(summary)
        (draft.path / SUMMARY).write_text(text + "\n", encoding="utf-8")
        summary = json.loads(text)
        run.write_report(summary)
        resources.close()
        if aside := draft.commit(keep_others=outputs.keep_others):
            summary["set_aside"] = aside.name
    return dict(summary)


def _as_json(summary: Summary) -> str:
    """Indented, but for the certificate's thousands of coefficients."""
    readable = {key: value for key, value in summary.items() if key != "certificate"}
    opening = strict_json(readable, indent=1).removesuffix("\n}")
    return f'{opening},\n "certificate": {strict_json(summary["certificate"])}\n}}'


class _Run:
    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        draft: Path,
        outputs: Outputs,
        resources: ExitStack,
    ) -> None:
        self._recording, self._settings = recording, settings
        self._draft, self._outputs = draft, outputs
        self._monitor = resources.enter_context(closing(Monitor(settings)))
        self._episodes = resources.enter_context(closing(EpisodeLog(settings)))
        self._playback = Playback(self._monitor)
        self._totals, self._backtest = Totals(settings), BackTest(settings)
        self._spool = None
        if outputs.report:
            self._spool = resources.enter_context(closing(Spool(draft, settings)))

    def play(self, on_progress: OnProgress) -> None:
        with ExitStack() as files:
            writers = [
                partial(write, files.enter_context(self._table(name, header)))
                for name, (header, write) in tables.tick_tables(self._settings).items()
            ]
            for batch in in_batches(self._assessments(files), self._settings.rate):
                for write in writers:
                    write(batch)
                for part in (self._episodes, self._totals, self._backtest):
                    part.add(batch)
                if self._spool:
                    self._spool.add(batch)
                on_progress(self._recording.progress())
        self._refuse_if_pairless()
        self._episodes.finish()
        with self._table("alerts.csv", ALERT_HEADER) as alerts:
            for episode in self._episodes.in_order():
                alerts.write(tables.csv_row(getattr(episode, name) for name in ALERT_HEADER))

    def _assessments(self, files: ExitStack) -> Iterator[Assessment]:
        bag = None
        if self._outputs.bag:
            with needed_for("writing a bag"):
                from risk_monitor.evaluation.results.bag_writer import BagWriter

            bag = files.enter_context(closing(BagWriter(self._draft / "bag", self._settings)))
        for assessment in self._playback.assessments(_read_ahead(self._recording.messages())):
            if bag:
                bag.write(assessment, self._monitor)
            yield assessment

    def _table(self, name: str, header: Iterable[str]) -> TextIO:
        stream = (self._draft / name).open("w", encoding="utf-8", errors="replace", newline="")
        stream.write(tables.csv_row(header))
        return stream

    def _refuse_if_pairless(self) -> None:
        """An empty risk.csv could pass for a recording without risk."""
        if self._totals.pairs:
            return
        if not self._totals.ticks:
            problem = "holds no vehicle's state at a usable time; check its time column or stamps"
        else:
            seen = ", ".join(list(self._totals.vehicles)[:5]) or "none"
            problem = (
                f"never shows two vehicles at once (seen: {seen}), so there is no pair to assess; "
                "check the settings topic and vehicles against `risk-monitor inspect`, "
                "or set watch_ahead if it measures the gap ahead"
            )
        remarks = [self._recording.partial, *self._recording.notes, *self._playback.notes()]
        raise InputError(problem + "".join(f" ({remark})" for remark in remarks if remark))

    def summarise(self, label: str) -> Summary:
        recording, playback = self._recording, self._playback
        backtest, statuses = self._backtest.finish(), self._monitor.statuses()
        in_memory = isinstance(recording, _InMemory)
        damage = "; ".join(filter(None, [recording.partial, playback.damage]))
        summary = {
            "format": FORMAT,
            "generator": GENERATOR,
            "version": __version__,
            "input": label,
            "input_path": None if in_memory else os.path.realpath(recording.path),
            "verdict": self._totals.verdict(playback.skipped).name,
            "headline": "",
            "partial": bool(damage),
            "partial_reason": damage or None,
            "notes": [*recording.notes, *playback.notes(), *input_warnings(statuses)],
            "contacts": self._backtest.contact_count,
            "episodes": self._episodes.counts(),
            "blind_time": self._totals.blind_time(playback.skipped),
            "restarts": playback.restarts,
            **self._totals.summary(),
            "backtest": backtest,
            "statuses": [
                {**status._asdict(), "level": status.level.name, "values": dict(status.values)}
                for status in statuses
            ],
            "settings": flatten(self._settings),
            **playback.certifier.summary(),
        }
        return summary | {"headline": headline(summary, self._episodes)}

    def write_report(self, summary: Summary) -> None:
        if self._spool:
            page = report_page(summary, self._episodes, self._spool, self._outputs.index)
            (self._draft / "report.html").write_text(page, encoding="utf-8", errors="replace")


def _read_ahead(messages: Iterator[Message]) -> Iterator[Message]:
    """In chunks: alternating message by message between reading and assessing is slower."""
    return chain.from_iterable(iter(lambda: list(islice(messages, 1000)), []))
