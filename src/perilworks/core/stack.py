"""Room for deep calls.

CPython keeps its frames in chunks of 16 kB, and gives a chunk back to the system as soon as it is
empty. Code that calls to and fro across the end of one, as compilers do, can spend most of its time
asking for that memory again. A frame that is over half a megabyte gets a whole one, and leaves the
rest to the calls that it makes.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


def with_room(function: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
    return function(*arguments, **keywords)


with_room.__code__ = with_room.__code__.replace(co_stacksize=66_000)
