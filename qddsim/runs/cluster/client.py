"""The same blocks on a Dask cluster. Workers compute them, and this process adds them in order."""

import logging
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, nullcontext
from typing import Any, TypeVar

from distributed import Client, KilledWorker

from qddsim._version import __version__
from qddsim.base.errors import InputError, show
from qddsim.runs.backends import BlockSource, PointPlan
from qddsim.runs.cluster import shipping, worker
from qddsim.runs.result_data import Point
from qddsim.runs.subject import Subject
from qddsim.study.study import Study
from qddsim.trajectories.simulation import Summary

SECONDS_TO_CONNECT = 10
"""A round figure: enough for a busy scheduler, while a wrong address still fails soon."""
_SECONDS_PER_TASK = 0.3
"""How long a task should take. This round figure is far above the cost of scheduling a task, and
below the second between two saves."""
_TASKS_PER_SECOND = 200
"""On a large cluster, tasks grow until no more than this many finish per second, since one
scheduler and one client handle them all. It is a round figure."""
_LARGEST_INLINE_BYTES = 100_000
"""A larger study is sent to the cluster once, and not with every task. At the highest rate of
tasks, this keeps the traffic to 20 MB/s."""
_POLL_SECONDS = 0.2
"""How long a wait lasts before we look for Ctrl-C or a failure. It is too short to be felt."""

_T = TypeVar("_T")


class Cluster:
    """The `Backend` that uses a Dask client. With `cores`, at most that many tasks are out."""

    def __init__(self, client: Any, cores: int | None, subject: Subject) -> None:
        self.client, self._cores, self.subject = client, cores, subject
        self._task_function, self._stopped = shipping.task_function(), threading.Event()
        self._threads, self._counted_at, self._points = -1, -1.0, 1
        self._compared, self.rounded = False, False
        shipping.send_plugin_files_whole()

    def capacity(self) -> int:
        """How many tasks keep the cluster busy: for each thread, one running and one waiting."""
        return min(2 * max(1, self._threads), self._cores or 2**31)

    def tasks_per_point(self) -> int:
        """The tasks that one point may have out."""
        return max(1, self.capacity() // min(self._points, self.subject.points_at_once()))

    def count_threads(self) -> None:
        if time.monotonic() > self._counted_at + 1:
            before, self._threads = self._threads, sum(self.client.nthreads().values())
            self._counted_at = time.monotonic()
            if before != 0 == self._threads:
                logging.getLogger("qddsim").warning("the cluster has no workers; waiting for one")

    def source(self, study: Study) -> BlockSource:
        source = ClusterSource(self, study)
        if not self._compared:
            self._compared = True
            self.rounded = worker.confirm(source.plan, self.subject.source(study, 1, True))
        source.rounded |= self.rounded
        return source

    def exact_point(self, study: Study, target: float | None) -> Point:
        point: Point = self.result(self.submit(shipping.package(study), worker.exact, target))
        return point

    def each(self, work: Callable[[int], _T], indices: Sequence[int]) -> list[_T]:
        """A thread for each point that is under way, so that small points fill the cluster too."""
        jobs: list[Future[_T]] = []
        running: set[Future[_T]] = set()
        with ThreadPoolExecutor(self.subject.points_at_once()) as pool:
            try:
                while running or len(jobs) < len(indices):
                    self.count_threads()
                    self._points = len(indices) - len(jobs) + len(running)
                    room = min(self.capacity(), self.subject.points_at_once()) - len(running)
                    for index in indices[len(jobs) : len(jobs) + max(0, room)]:
                        jobs.append(pool.submit(work, index))
                        running.add(jobs[-1])
                    done, running = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
                    for job in done:
                        job.result()
            except BaseException:
                self._stopped.set()
                raise
        return [job.result() for job in jobs]

    def submit(self, package: Any, function: Callable[..., Any], *arguments: Any) -> Any:
        call = pickle.dumps((function, arguments))
        return self.client.submit(self._task_function, __version__, package, call, pure=False)

    def result(self, task: Any) -> Any:
        while not self._stopped.is_set():
            try:
                found = task.result(timeout=_POLL_SECONDS if not task.done() else None)
            except TimeoutError:
                if task.status == "error":
                    raise
                continue
            if isinstance(found, str):
                raise InputError(
                    f"a worker has {found}, and this is qddsim {__version__}: "
                    "install the same release on every worker"
                )
            return found
        raise CancelledError


class ClusterSource:
    """The blocks of one point, as the workers compute them."""

    def __init__(self, cluster: Cluster, study: Study) -> None:
        self._cluster, self.rounded = cluster, False
        self._package: Any = shipping.package(study, cluster.subject)
        if len(self._package) > _LARGEST_INLINE_BYTES:
            # Unlike scattered data, a task's result is made again if its worker dies.
            self._package = cluster.client.submit(bytes, self._package)
        self.plan: PointPlan = cluster.result(cluster.submit(self._package, worker.plan))

    def between(self, start: int, stop: int) -> Generator[Summary, None, None]:
        """Tasks start at one block and grow, so that little is wasted if the point stops early."""
        cluster, size, length = self._cluster, self.plan.block_size, 1
        tasks: deque[Any] = deque()
        # Dask cancels a task once nothing refers to it.
        try:
            while tasks or start < stop:
                while start < stop and len(tasks) < cluster.tasks_per_point():
                    even = -(-(stop - start) // (size * cluster.tasks_per_point()))
                    end = min(stop, start + size * min(length, even))
                    tasks.append(cluster.submit(self._package, worker.batch, self.plan, start, end))
                    start = end
                batch = cluster.result(tasks.popleft())
                self.rounded |= batch.rounded
                seconds = max(_SECONDS_PER_TASK, cluster.capacity() / _TASKS_PER_SECOND)
                fitting = int(seconds * len(batch.blocks) / max(batch.seconds, 1e-6))
                length = max(1, min(fitting, 4 * len(batch.blocks)))
                yield from batch.blocks
        finally:
            tasks.clear()


def _connect(address: object) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"scheduler = {show(address)}: should be an address such as tcp://host:8786, "
            "or a Dask Client"
        )
    try:
        connect: Any = Client
        return connect(address.strip(), timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except Exception as error:
        raise InputError(f"scheduler = {show(address)}: cannot connect: {error}") from None


@contextmanager
def cluster_at(scheduler: object, cores: int | None, subject: Subject) -> Iterator[Cluster]:
    """A `Client` that the caller gives stays open."""
    given = isinstance(scheduler, Client)
    client: Any = scheduler if given else _connect(scheduler)
    with nullcontext() if given else closing(client):
        try:
            yield Cluster(client, cores, subject)
        except KilledWorker:
            problem = "workers died again and again on the same blocks; are they short of memory?"
            raise InputError(f"scheduler = {show(scheduler)}: {problem}") from None
        except Exception as error:
            lost = isinstance(error, OSError | CancelledError) or client.status != "running"
            if isinstance(error, InputError) or not lost:
                raise
            raise InputError(f"scheduler = {show(scheduler)}: the connection was lost") from None
