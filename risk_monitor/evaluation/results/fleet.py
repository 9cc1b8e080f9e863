"""Replaying many recordings: here, in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from risk_monitor.errors import InputError
from risk_monitor.evaluation.results.folders import Summary, failure, folder_names
from risk_monitor.evaluation.results.run import OnProgress, Outputs, write_results
from risk_monitor.evaluation.results.termination import Terminated, unwinding_on_termination
from risk_monitor.libraries import needed_for
from risk_monitor.recordings import open_recording
from risk_monitor.recordings.incidents import stored_settings
from risk_monitor.settings import Settings, load_settings
from risk_monitor.settings.schema import nest

_POLL_PERIOD = 0.2
_CONNECT_TIMEOUT = 10.0
_WORKER_TIMEOUT = 60.0
_log = logging.getLogger(__name__)
_shared: dict[str, Any] = {}
"""In a worker process: what it shares with its parent."""


@dataclass(frozen=True)
class Job:
    """One input to replay. It is pickled to reach a worker."""

    label: str
    """The input as the user wrote it."""
    path: Path
    folder: Path
    settings: Settings
    outputs: Outputs
    given: Mapping[str, Any]
    """The keys of `settings` that the user gave. An incident's bag supplies the others."""

    def run(self, on_progress: OnProgress = lambda share: None) -> Summary:
        """The input's summary, or its `error`: one bad input must not stop the rest."""
        try:
            settings = self.settings
            if stored := stored_settings(self.path):
                settings = load_settings(None, nest(stored, self.given))
            recording = open_recording(self.path, settings)
            summary = write_results(
                recording, self.label, self.folder, settings, self.outputs, on_progress
            )
        except InputError as error:
            return self.failure(str(error).replace(str(self.path), self.label, 1))
        except OSError as error:
            return self.failure(f"{self.label}: {error}")
        except Exception as error:
            _log.debug("replaying %s failed", self.label, exc_info=True)
            return self.failure(f"{self.label}: replay failed with {type(error).__name__}: {error}")
        return {"name": self.folder.name, **summary}

    def failure(self, error: str) -> Summary:
        """The summary of this recording if it could not be replayed."""
        return failure(self.folder.name, self.label, error)


def plan(
    inputs: Sequence[Path],
    out: Path,
    settings: Settings,
    outputs: Outputs,
    given: Mapping[str, Any] | None = None,
) -> list[Job]:
    """A job for each input, each with a folder of its own under `out`."""
    # Absolute paths, as a cluster's workers have working folders of their own.
    return [
        Job(str(path), path.absolute(), out.absolute() / name, settings, outputs, given or {})
        for path, name in zip(inputs, folder_names(inputs), strict=True)
    ]


def run_here(jobs: Sequence[Job], on_progress: OnProgress) -> list[Summary]:
    """`on_progress` gets the number of inputs done, with fractions."""
    results: list[Summary] = []
    for job in jobs:
        results.append(job.run(lambda share: on_progress(len(results) + share)))
        on_progress(len(results))
    return results


def run_in_processes(jobs: Sequence[Job], count: int, on_progress: OnProgress) -> list[Summary]:
    """As `run_here`, in at most `count` processes."""
    results = _run_pool(jobs, count, on_progress)
    # A process that dies breaks the whole pool, so each unfinished input is retried alone.
    return [
        result
        or _run_pool([job], 1, lambda share: None)[0]
        or job.failure(f"{job.label}: its process died, perhaps for lack of memory")
        for job, result in zip(jobs, results, strict=True)
    ]


def _run_pool(jobs: Sequence[Job], count: int, on_progress: OnProgress) -> list[Summary | None]:
    context = multiprocessing.get_context("spawn")
    shares = context.RawArray("d", len(jobs))
    # The workers end when this pipe closes, which it also does if this process is killed.
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(min(count, len(jobs)), context, _join_pool, (shares, lifeline))
    with lifeline, pool, held:
        futures = [pool.submit(_run_in_pool, job, index) for index, job in enumerate(jobs)]
        while wait(futures, _POLL_PERIOD).not_done:
            on_progress(sum(shares))
        pool.shutdown()
    return [
        None if isinstance(future.exception(), BrokenExecutor) else future.result()
        for future in futures
    ]


def _join_pool(shares: Any, lifeline: Connection) -> None:
    # Ctrl-C reaches every process of the terminal, and is left to the parent.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _shared.update(shares=shares)
    threading.Thread(target=_end_with, args=[lifeline], daemon=True).start()


def _end_with(lifeline: Connection) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os.kill(os.getpid(), signal.SIGTERM)


def _run_in_pool(job: Job, index: int) -> Summary:
    def report(share: float) -> None:
        _shared["shares"][index] = share

    try:
        with unwinding_on_termination():
            result = job.run(report)
    except Terminated:
        # The pool would catch any exception, and hand this worker the next input.
        os._exit(1)
    report(1.0)
    return result


def run_on_cluster(jobs: Sequence[Job], address: str, on_progress: OnProgress) -> list[Summary]:
    """The workers must have this package, and see the inputs and `--out` at the same paths."""
    with needed_for("--cluster"):
        import distributed
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--cluster {address}: no Dask scheduler answers ({error}); check the address"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT)
        except dask.TimeoutError:
            raise InputError(f"--cluster {address}: has no workers; start one") from None
        futures = [client.submit(Job.run, job, pure=False) for job in jobs]
        for done, _ in enumerate(dask.as_completed(futures, loop=client.loop), start=1):
            on_progress(done)
        return [_collect(job, future) for job, future in zip(jobs, futures, strict=True)]


def _collect(job: Job, future: Any) -> Summary:
    try:
        return dict(future.result())
    except Exception as error:
        return job.failure(f"{job.label}: the cluster failed with {type(error).__name__}: {error}")
