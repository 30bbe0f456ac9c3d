from ad_slots import AdSlots

from stringbound.testing import parametrize_with_checks


@parametrize_with_checks([AdSlots(), AdSlots(extra=500)], horizon=3)
def test_hooks_and_properties(check):
    check()
