"""Deciding together the single rows that arrive together, so that they share their trips to the database."""

import asyncio
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from fastapi.concurrency import run_in_threadpool

from ..domain.basics.errors import DatabaseError
from ..domain.policy.decision import Decision

Decide = Callable[[Sequence[Any]], Sequence[Decision]]
Waiting = list[tuple[Any, "asyncio.Future[Decision]"]]


class Grouping:
    """No row waits for company. A group is whatever arrived while the one before it was being decided."""

    def __init__(self) -> None:
        self._lanes: dict[Hashable, tuple[Waiting, asyncio.Task[None]]] = {}

    async def decide(self, lane: Hashable, decide: Decide, row: Any) -> Decision:
        """Rows of one `lane` must have the same `decide`, which logs all that it is given or none."""
        if lane not in self._lanes:
            waiting: Waiting = []
            self._lanes[lane] = waiting, asyncio.create_task(self._drain(lane, decide, waiting))
        answer: asyncio.Future[Decision] = asyncio.get_running_loop().create_future()
        self._lanes[lane][0].append((row, answer))
        return await asyncio.shield(answer)

    async def _drain(self, lane: Hashable, decide: Decide, waiting: Waiting) -> None:
        try:
            while group := waiting.copy():
                waiting.clear()
                await _answer(decide, group)
        finally:
            del self._lanes[lane]


async def _answer(decide: Decide, group: Waiting) -> None:
    try:
        decisions = await run_in_threadpool(decide, [row for row, _ in group])
    except Exception as error:
        if len(group) > 1 and not isinstance(error, DatabaseError):
            # One caller's bad row must neither refuse the others nor be described to them.
            # After a database error the group may have been logged, so it is not tried again.
            for member in group:
                await _answer(decide, [member])
        else:
            for _, answer in group:
                answer.set_exception(error)
    else:
        for (_, answer), decision in zip(group, decisions, strict=True):
            answer.set_result(decision)
