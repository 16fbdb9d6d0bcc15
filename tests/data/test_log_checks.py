"""Rows that cannot travel through a network are refused, with their lines and their count."""

import pytest

import conveyorfluid as cf
from conveyorfluid.data.logs.checks import check_logs
from conveyorfluid.model.item_checks import OutOfReachError


@pytest.fixture
def hall(tmp_path):
    """A belt with a short zoned spur to `air`, a spur with a gap to `road`, and `sea` apart."""

    def build(*rows, **keys):
        lines = [f"{at},{row}\n" for at, row in enumerate(rows)]
        (tmp_path / "log.csv").write_text("".join(["t (s),to,size\n", *lines]))
        log = {"file": str(tmp_path / "log.csv"), "time": "t", "destination": "to"}
        net = cf.Network(10).source("dock", to="belt", log=log | {"length": "size"}, **keys)
        net.segment("belt", length=20, speed=60, item_length=2, to=["zones", "spur"])
        net.segment("zones", length=2, speed=60, item_length=1, to="air")
        net.segment("spur", length=9, speed=60, gap=0.2, to="road")
        net.source("quay", to="sea", rate=1)
        return net.sink("air", accepts=["LHR"]).sink("road").sink("sea")

    return build


def test_rows_that_fit_their_own_routes_pass(hall):
    assert len(check_logs(hall("LHR,", "road,5", "sea|air,1", ",1.5"))["dock"].times) == 4
    assert len(check_logs(hall("road,", length=0.5))["dock"].times) == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["air,1", "LRH,1", "road|LRH,1"], r"no sink accepts 'LRH'.* 2 rows .*lines 3, 4.*'LHR'"),
        (
            ["air,1", *["sea,1"] * 7],
            r"no route .*'sea', in 7 rows .*lines 3, 4, 5, 6, 7 and 2 more",
        ),
        (["air,", "road,", "road,1"], r"no length reach the `gap` of 'spur', in 1 row .*line 3\."),
        (["road,5", "air,600", ",3"], r"up to 600 .*segments.zones, which is 2, in 2 rows .*3, 4"),
    ],
)
def test_refusals(hall, rows, message):
    with pytest.raises(cf.InputError, match=f"sources.dock.log.*{message}"):
        check_logs(hall(*rows))


def test_variants_and_scenarios_are_checked_anew(hall):
    net = hall("air,1", "road,5", "air|road,1")
    check_logs(net)
    with pytest.raises(cf.InputError, match=r"segments.spur, which is 4, in 1 row .*line 3"):
        check_logs(net.with_parameters({"spur.length": 4}))
    with pytest.raises(OutOfReachError, match=r"'spur' down.*'road', in 1 row"):
        check_logs(net.in_scenario({"down": ["spur"]}))
    check_logs(net)
