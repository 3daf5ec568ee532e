"""Many calls at once. A thread here only waits for a worker, so there may be more than cores."""

import threading
from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

MOST_AT_ONCE = 256

Result = TypeVar("Result")


def side_by_side(
    function: Callable[..., Result], calls: Iterable[tuple[Any, ...]], at_once: int = MOST_AT_ONCE
) -> Iterator[Result]:
    """As `starmap`, but working on `at_once` calls. A failure, or Ctrl-C, waits for no other.

    >>> list(side_by_side(pow, [(2, 3), (3, 2), (5, 1)], at_once=2))
    [8, 9, 5]
    """
    ended: SimpleQueue[tuple[int, Result] | BaseException] = SimpleQueue()
    early: dict[int, Result] = {}

    def work(number: int, arguments: tuple[Any, ...]) -> None:
        try:
            ended.put((number, function(*arguments)))
        except BaseException as error:
            ended.put(error)

    numbered, started = enumerate(calls), 0
    for turn in count():
        for call in islice(numbered, turn + at_once - started):
            threading.Thread(target=work, args=call, daemon=True).start()
            started += 1
        if turn == started:
            return
        while turn not in early:
            try:
                news = ended.get(timeout=0.5)  # on Windows, Ctrl-C cannot break an endless wait
            except Empty:
                continue
            if isinstance(news, BaseException):
                raise news
            early[news[0]] = news[1]
        yield early.pop(turn)
