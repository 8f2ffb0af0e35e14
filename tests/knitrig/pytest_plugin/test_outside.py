"""A firmware team's plain tests."""

import pytest

# Pytester forgets the modules that a run imports, and these cannot be imported twice.
import knitrig.bench.outside_bench
import plant_models.plant  # noqa: F401

pytest_plugins = ["pytester"]


@pytest.mark.xdist_group("outside")
def test_the_fixture_gives_ports_and_plant_and_holds_a_test_to_its_verdict(project, no_plots):
    project.makepyfile("""
        import pytest
        from pymodbus.client import ModbusTcpClient

        pytestmark = pytest.mark.knitrig(rig="glove-acceptance", set={"outside.lag": 1})

        @pytest.fixture
        def relays(outside):
            with ModbusTcpClient("127.0.0.1", port=int(outside.ports["io"].split(":")[2])) as plc:
                yield plc

        def test_good(outside, relays):
            relays.write_coils(0, [True, True])
            outside.wait("torque", above="1 N*m")
            assert outside.read("rotor.speed") > 0 and outside.contacts["clutch_1"]
            outside.inject("guard-open")
            assert not relays.read_discrete_inputs(0, count=8).bits[1]
            outside.clear()
            outside.check("torque", during="start", max="2.6 N*m")

        def test_breach(outside, relays):
            relays.write_coil(2, True)

        def test_assertion(outside, relays):
            relays.write_coil(3, True)
            assert outside.read("speed") > 1
    """)
    result = project.runpytest_inprocess()
    result.assert_outcomes(passed=1, failed=2)
    result.stdout.fnmatch_lines(["*breach section_2_alone: *", "Record: *"])
    verdicts = {run["test"]: run["verdict"] for run in knitrig.list_records("runs")}
    assert verdicts == {"test_good": "pass", "test_breach": "fail", "test_assertion": "fail"}
