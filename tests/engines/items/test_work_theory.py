"""Stations, crews, choices and batches against closed forms, a textbook's model and Ciw."""

import pytest

from work_theory import FORMS, against_ciw


@pytest.mark.parametrize("name", [name for name, form in FORMS.items() if not form.slow])
def test_closed_forms_hold_within_their_intervals(name):
    mean, error = FORMS[name].estimate()
    assert abs(mean - FORMS[name].wanted) <= 3 * error
    assert 2 * error <= 0.01 * FORMS[name].wanted


@pytest.mark.parametrize("seed", range(3))
def test_a_random_network_of_stations_agrees_with_ciw(seed):
    # benches/bench_work.py runs twenty, and for longer.
    ours, theirs, error = against_ciw(seed, 6, 600)
    assert (abs(ours - theirs) <= 3 * error).all()
