"""Reaching a Dask scheduler."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._errors import InputError

_PATIENCE = 5  # seconds


@contextmanager
def connected(address: str, timeout: float = _PATIENCE) -> Iterator[Any]:
    """A client of the scheduler at `address`, which has at least one worker. It is closed afterwards."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, from the extra 'cluster': "
            "run pip install distributed, or pip install '.[cluster]' in a clone of fadeout."
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("The scheduler's address is empty: give one such as tcp://127.0.0.1:8786.")
    try:
        asyncio.run(_greet(address, timeout))
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError, MemoryError) as error:
        raise InputError(
            f"No scheduler answers at {address} ({str(error).strip() or type(error).__name__}): start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers: start some with `dask worker {address}`."
            ) from None
        yield client


async def _greet(address: str, timeout: float) -> None:
    """A Client waits for ever on a port that accepts it and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    async with asyncio.timeout(timeout):
        line = await connect(address, timeout, **Security().get_connection_args("client"))
        await line.close()
