"""The command line, in a process that signals itself as its controller enters a state."""

import multiprocessing
import os
import sys


def run_signalled(arguments, state, number, out):
    """The exit status. Each process is forked from one that has done the slow imports."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.end_to_end.realtime.warmed"])
    process = context.Process(target=_main, args=([*map(str, arguments)], state, number, out))
    process.start()
    process.join(60)
    process.kill()
    return process.exitcode


def _main(arguments, state, number, out):
    from controller.states import StateMachine
    from knitrig.cli import main

    fire = StateMachine.fire

    def fire_and_signal(self, event):
        fire(self, event)
        if self.state == state:
            os.kill(os.getpid(), number)

    StateMachine.fire = fire_and_signal
    # The report is the slowest part of a short run, and is tested elsewhere.
    sys.modules["knitrig.records.report"] = None
    sys.argv, sys.stdout = ["knitrig", *arguments], out.open("w")
    main()
