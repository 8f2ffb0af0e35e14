"""How the tests are dealt out to xdist's workers."""

from xdist.scheduler import LoadGroupScheduling


class ByGroupOrFile(LoadGroupScheduling):
    """A file stays whole, so that its fixtures and its libraries load in one worker, not in all.

    Groups hold the long tests in real time. They go first, so that none is left to run alone.
    """

    def _split_scope(self, nodeid):
        return super()._split_scope(nodeid).partition("::")[0]

    def _assign_work_unit(self, node):
        for group in reversed([scope for scope in self.workqueue if not scope.endswith(".py")]):
            self.workqueue.move_to_end(group, last=False)
        super()._assign_work_unit(node)
