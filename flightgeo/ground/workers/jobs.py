"""What the cores and a cluster have in common."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

Plan = TypeVar("Plan")
Job = TypeVar("Job")
Result = TypeVar("Result")


class Workers(Protocol):
    def map(
        self, prepare: Callable[[Plan], Callable[[Job], Result]], plan: Plan, jobs: Sequence[Job]
    ) -> Iterator[Result]:
        """The jobs' results, in order.

        Each process calls `prepare(plan)` once, for the function that does a job. All of these are pickled.
        A file that the work needs must be named by a `Path` in the plan or the job.
        """
        ...
