"""A driver names its device in whatever error a user's family raises."""

from drivers.device import DeviceError


def test_a_subclass_with_its_own_arguments_is_named_whole():
    class Jammed(DeviceError):
        def __init__(self, message):
            super().__init__(message)
            self.code = 7

    named = Jammed("it {is} jammed").of("press")
    assert (type(named), named.code) == (Jammed, 7)
    assert (str(named), named.problem) == ("press: it {is} jammed", "it {is} jammed")
