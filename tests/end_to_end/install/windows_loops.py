"""asyncio's loops, less what they lack on Windows. As `sitecustomize`, it puts them in place."""

import asyncio


def _lacking(*_, **__):
    raise NotImplementedError


class Selector(asyncio.SelectorEventLoop):
    _make_subprocess_transport = add_signal_handler = _lacking


class Proactor(asyncio.SelectorEventLoop):
    add_reader = add_writer = add_signal_handler = _lacking


if __name__ == "sitecustomize":
    asyncio.SelectorEventLoop = Selector
    asyncio.new_event_loop = asyncio.events.new_event_loop = Proactor
