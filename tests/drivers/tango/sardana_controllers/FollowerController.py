"""Sardana's dummy counters, but for the second, which reads 100 more than mot01 did when the count started."""

from sardana.pool.poolcontrollers import DummyCounterTimerController as dummy


class FollowerController(dummy.DummyCounterTimerController):
    seen = 0

    def StartAll(self):
        self.seen = self._getPoolController().pool.get_element_by_name("mot01").get_position(cache=False).value
        super().StartAll()

    def ReadOne(self, axis):
        return 100 + self.seen if axis == 2 else super().ReadOne(axis)
