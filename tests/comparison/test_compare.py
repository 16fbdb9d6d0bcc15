"""`compare`."""

import pytest

import conveyorfluid as cf
from networks import soak_network
from support import CASES, ROOT, case, cli


def feed(**rate):
    net = cf.Network(100).source("<in>", to="belt", **rate).sink("out", rate=40)
    return net.segment("belt", length=20, speed=50, density=1, to="out")


def test_the_differences_of_one_lane():
    found = cli("compare", CASES / "one_lane.toml", "--json").json
    wanted = {"fluid": 270, "items": 271, "difference": 1, "ci95": None, "relative": 1 / 270}
    assert found["delivered"] == pytest.approx(wanted)
    assert found["sources"]["feed"]["lost"]["difference"] == pytest.approx(-1)
    assert found["remaining"]["relative"] is None
    assert found["warnings"] == []


def test_the_table_and_the_frame():
    comparison = cf.compare(case("one_lane"))
    row = next(line for line in repr(comparison).splitlines() if line.startswith("delivered"))
    assert row.split()[2:] == ["270", "271", "1", "0.37%"]
    rows = comparison.differences.filter(measure="delivered").select("element", "items").rows()
    assert rows == [(None, 271), ("sorter", 271)]
    assert "<in>" not in cf.compare(feed(rate=5))._repr_html_()


def test_common_inputs_make_the_difference_sharper_than_either_mean():
    comparison = cf.compare(cf.example("tandem"), replications=8, seed=2)
    assert comparison.to_dict()["delivered"]["ci95"] < comparison.fluid.ci95("delivered") / 50
    alone = cf.simulate(cf.example("tandem"), replications=8, seed=2)
    assert comparison.fluid.runs.equals(alone.runs)


@pytest.mark.parametrize(
    ("rate", "count"),
    [
        ({"mmfp": cf.MMFP([0, 30], [[-5, 5], [5, -5]])}, 3),
        ({"mmfp": cf.MMFP([0, 30], [[-0.5, 0.5], [0.5, -0.5]])}, 30),
        ({"mmfp": cf.MMFP([30, 30], [[-5, 5], [5, -5]])}, None),
        ({"schedule": [[k / 2, 16 * (k % 2)] for k in range(21)]}, 4),
        ({"schedule": [[k, 20] for k in range(50)]}, None),
        ({"schedule": [[0, 2], [1, 0]]}, None),
    ],
)
def test_fast_changes_of_rate_bring_a_warning(rate, count):
    comparison = cf.compare(feed(**rate), replications=2)
    assert comparison.to_dict()["items_per_change"].get("<in>") == pytest.approx(count)
    warned = [text for text in comparison.warnings if "too fast" in text and "'<in>'" in text]
    assert bool(warned) == (count is not None and count < 10)
    assert all(text in repr(comparison) for text in warned)


def test_a_wide_disagreement_brings_a_warning():
    # The fluid blocks the eye for good, while single items are past it before its delay.
    eye = {"position": 5, "stops": "in", "block_delay": 0.2, "clear_delay": 5}
    net = cf.Network(50).source("in", rate=5, to="belt").sink("out")
    net.segment("belt", length=10, speed=10, density=2, photo_eyes=eye, to="out")
    comparison = cf.compare(net)
    assert "The engines differ by" in comparison.warnings[0]
    assert "photo-eyes on 'belt'" in repr(comparison)


def test_options_reach_both_engines():
    options = ("--set", "sorter.rate=45", "--warmup", "4", "-n", "2", "--json")
    found = cli("compare", CASES / "one_lane.toml", *options).json
    assert (found["offered"]["fluid"], found["offered"]["items"]) == pytest.approx((180, 180))
    assert (found["lost"]["items"], found["replications"]) == (0, 2)


def test_bad_input():
    assert cli("compare", CASES / "one_lane.toml", "-n", "0").code == 2
    with pytest.raises(cf.InputError, match="PetriNet"):
        cf.compare(case("one_lane").to_net())


def warnings_on(name):
    return "\n".join(
        cf.compare(cf.load(ROOT / "tests/engines/fluid/faults" / f"{name}.toml")).warnings
    )


def test_a_sink_that_only_items_reach_is_named_with_its_diverge():
    said = warnings_on("overflow")
    assert "sink 'overflowed' gets differs" in said and "and 0 on the fluid" in said
    assert "first part at 'feed'" in said and "a priority diverge" in said


def test_a_difference_in_loss_is_traced_to_the_priority_junction():
    said = warnings_on("priority_gap")
    assert "The loss differs" in said
    assert "first part at 'jun10'" in said and "a priority" in said


def test_the_recirculation_example_loses_more_on_items():
    assert any(
        "The loss differs" in text
        for text in cf.compare(cf.example("recirculation"), replications=30).warnings
    )


def test_random_arrivals_are_compared_on_as_many_runs_and_blamed():
    net = cf.Network(50).source("dock", rate=36, cv=1, to="belt").sink("out")
    comparison = cf.compare(net.segment("belt", length=20, speed=40, density=1, to="out"))
    assert comparison.fluid.replications == comparison.items.replications == 100
    assert "first part at 'dock'" in comparison.warnings[-1]
    assert "random arrivals" in comparison.warnings[-1]
    assert "ignores the cv of 'dock'" in repr(comparison)


def test_every_wide_difference_brings_a_warning():
    """On loops, controls and sorters too."""
    wide = 0
    for seed in range(60):
        network = soak_network(seed)
        comparison = cf.compare(network, replications=1)
        said = "\n".join(comparison.warnings)
        for measure, name in [("lost", None), *(("delivered", sink) for sink in network.sinks)]:
            fluid, items = (run.mean(measure, name) for run in (comparison.fluid, comparison.items))
            if abs(items - fluid) > max(12, 0.05 * fluid):
                wide += 1
                assert (f"'{name}'" if name else "The loss differs") in said, seed
                assert "first part at" in said, seed
    assert wide > 10
