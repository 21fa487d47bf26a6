"""Which period to work on next, from which start and for how long.

A first pass gives every period a certificate. It goes through stretches of consecutive periods, in which each starts
from the profile of the one before. The stretches depend only on the horizon's length, and so the result does not depend
on the number of workers. Further passes spend the time that is left on the periods with most regret.

A task's seconds are counted work, and follow from the time limit and from the passes before. Real time decides only
where the plan ends.
"""

from collections import deque
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import USUAL_CORES, real_time
from gridnash.solvers.periods.one_period import Effort, Job, Solved, Task
from gridnash.solvers.proof.verdict import PROVED

_STRETCHES = 16
_SHORTEST_STRETCH = 12
_LONGEST_STRETCH = 48
_FIRST_SECONDS = 1.5  # at least, in the first pass: a search that is cut shorter costs more to certify than to finish
_FURTHER_SECONDS = 1.0  # the least that is worth giving to a period again
# A period that is not searched costs this multiple of setting up its game, if it can do without one and if not.
_CLEARING_COST = {True: 0.25, False: 1.5}
_RECENT = 25


class Plan:
    """Hands out tasks with `take`, and keeps the best answer for each period in `solved`."""

    def __init__(
        self, job: Job, stated: Floats, time_limit: float, progress: Callable[[dict[str, Any]], None] | None
    ) -> None:
        self._job = job
        self._stated = stated
        self._time_limit = time_limit
        self._progress = progress
        self.deadline = real_time() + time_limit
        self.count = len(stated)
        self.solved: dict[int, Solved] = {}
        self.history: list[dict[str, Any]] = []
        self.seconds = np.zeros(self.count)
        self.workers = self.workers_to_come = 1
        self.interrupted = False
        self._full: Effort = "verify" if job.method is None else "full"
        self._first: Effort = "quick" if job.method == "auto" else self._full
        stretch = np.clip(-(-self.count // _STRETCHES), _SHORTEST_STRETCH, _LONGEST_STRETCH)
        self._stretch = 1 if job.method is None else int(stretch)
        self._ready = deque(range(0, self.count, self._stretch))
        self._in_hand: set[int] = set()
        self._latest: dict[int, Solved] = {}
        self._recent: deque[Solved] = deque(maxlen=_RECENT)
        self._pass = 1
        self._work = np.zeros(self.count)  # the counted seconds that each period has taken
        self._allowed: dict[int, float] = {}  # and those that it has in this pass
        self._overtaken = False

    def interrupt(self) -> None:
        self.interrupted = True

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else self.deadline - real_time()

    @property
    def cut_short(self) -> bool:
        """Whether the time limit has ended some of the work."""
        return self._overtaken or any(map(self._may_improve, range(self.count)))

    def work_ahead(self) -> float:
        """Roughly the seconds that one worker would need for the rest of this pass."""
        if self._pass > 1:
            return len(self._ready) * 2 * _FURTHER_SECONDS * (len(self._ready) > 1)
        searched = [each.seconds for each in self._recent]
        return (self.count - len(self.solved)) * (median(searched) if searched else 0.0) * (len(self._ready) > 1)

    def take(self) -> Task | None:
        """The next task, or None if there is none until those in hand are done."""
        if len(self.solved) < self.count:
            task = self._first_task(self._ready.popleft()) if self._ready else None
        else:
            task = self._further_task()
            if task is None and not self._in_hand:
                self._begin_pass()
                task = self._further_task()
        if task is not None:
            self._in_hand.add(task.t)
        return task

    def take_back(self) -> None:
        """The tasks in hand will not be answered."""
        self._ready.extendleft(sorted(self._in_hand, reverse=True))
        self._in_hand.clear()

    def put(self, answer: Solved) -> None:
        t = answer.task.t
        self._in_hand.remove(t)
        self._latest[t] = answer
        self.seconds[t] += answer.seconds
        self._work[t] += answer.work
        had_less = answer.task.seconds == answer.task.real_seconds
        self._overtaken |= answer.overtaken or (had_less and answer.cut_short)
        if t not in self.solved:
            self._recent.extend([answer] if answer.task.effort != "none" else [])
            if (t + 1) % self._stretch and t + 1 < self.count:
                self._ready.appendleft(t + 1)
        best = self.solved.get(t)
        if best is None or best.task.effort == "none" or answer.certificate.rank < best.certificate.rank:
            self.solved[t] = answer
        self._record(t)

    def _first_task(self, t: int) -> Task:
        waiting = self.count - len(self.solved)
        # A period that is not searched must still be cleared, and that time is kept for it.
        set_up = median(each.set_up_seconds for each in self._recent) if len(self._recent) > 2 else 0.0
        clearing = _CLEARING_COST[self._job.game.offers_alike] * set_up
        if self.seconds_left <= waiting * clearing / self.workers_to_come:
            return Task(t, "none", 0.0, self._stated[t])
        seconds = min(max(self._time_limit / self.count, _FIRST_SECONDS), self._time_limit)
        nearby = self.solved[t - 1].profile if t % self._stretch else None
        return self._task(t, self._first, seconds, self._stated[t], nearby)

    def _task(self, t: int, effort: Effort, seconds: float, stated: Floats, nearby: Floats | None) -> Task:
        left = self.seconds_left
        return Task(t, effort, min(seconds, left), stated, nearby, real_seconds=left)

    def _begin_pass(self) -> None:
        """The periods that may improve share the work that is left, in proportion to their regret."""
        regrets = {t: self._regret(t) for t in range(self.count) if self._may_improve(t)}
        for_each_dollar = (USUAL_CORES * self._time_limit - self._work.sum()) / (sum(regrets.values()) or 1.0)
        self._allowed = {t: max(regrets[t] * for_each_dollar, self._needs(t), _FURTHER_SECONDS) for t in regrets}
        self._ready = deque(sorted(regrets, key=lambda t: -regrets[t]))
        self._pass += 1

    def _further_task(self) -> Task | None:
        while self._ready and self.seconds_left > 0:
            t = self._ready.popleft()
            if self._needs(t) <= self.seconds_left:
                stated = self._stated[t] if self._full == "verify" else np.full_like(self._stated[t], np.nan)
                return self._task(
                    t, self._full, min(self._allowed[t], self._time_limit), stated, self.solved[t].profile
                )
        self._ready.clear()
        return None

    def _needs(self, t: int) -> float:
        """The seconds without which another try is pointless. With the same method, that is twice the last's."""
        last = self._latest[t]
        return 2 * last.task.seconds if last.task.effort == self._full else last.work

    def _may_improve(self, t: int) -> bool:
        verdict = self.solved[t].certificate.verdict
        last = self._latest[t]
        if verdict in PROVED:
            return False
        return last.cut_short or last.task.effort == "none" or (last.task.effort == "quick" and verdict != "unproven")

    def _regret(self, t: int) -> float:
        """The period's total regret in $, taken to lie between the gain found and its bound."""
        certificate = self.solved[t].certificate
        return float(self._job.game.hours[t] * certificate.rank[0] * (abs(certificate.payoffs).sum() or 1.0))

    def _record(self, t: int) -> None:
        certificate = self.solved[t].certificate
        row = {"method": f"pass {self._pass}", "step": t + 1, "gain": float(certificate.regret.sum())}
        self.history.append(row | {"period": self._job.game.periods[t], "verdict": certificate.verdict})
        if self._progress:
            self._progress(self.history[-1])
