import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import ACTIVITIES, PASSIVE, label, naive, reference, rough_model

import aoup_lib as aoup
from aoup_lib.fokker_planck.core import friction as core_friction
from aoup_lib.paper import END, START


@pytest.mark.parametrize("row", reference("transport"), ids=label)
def test_reference_rows(row):
    landscape, start, end = aoup.DoubleWell(k=row.height), START, END
    if row.landscape == "motor":
        landscape, start, end = aoup.Periodic(row.height), 0, aoup.Periodic().period
    activity = ACTIVITIES[row.activity](row.peclet, row.persistence)
    model = aoup.Model(landscape, activity, row.stiffness)
    profile = aoup.friction_profile(model, np.linspace(start, end, 81))
    found = [profile.friction[40], profile.response_friction[40]]
    found += [profile.transport_friction[40], profile.transport_friction[0]]
    assert found == pytest.approx(row[6:10], rel=1e-3)

    # The table's savings are trapezoid sums over these 81 positions.
    def saving(design, judge):
        cost = np.trapezoid(judge / np.sqrt(design)) * np.trapezoid(np.sqrt(design)) / 80
        return 1 - cost / np.trapezoid(judge)

    designs = profile.friction, profile.transport_friction, profile.response_friction
    found = [saving(profile.friction, profile.friction)]
    found += [saving(design, profile.response_friction) for design in designs]
    assert found == pytest.approx(row[10:], rel=1e-3)


def test_a_slow_run_and_tumble_motor_loses_by_the_recipe_and_gains_by_transport():
    model = aoup.Model(aoup.Periodic(4), aoup.RunAndTumble(20, 3), 4)
    profile = aoup.friction_profile(model, np.linspace(0, model.landscape.period, 41))
    plain = aoup.solve(model, aoup.naive_protocol(0, model.landscape.period, 2000)).excess_work
    for friction, saving in ("fluctuation", -0.1146), ("transport", 0.0441):
        protocol = aoup.designed_protocol(profile, 2000, friction=friction)
        assert 1 - aoup.solve(model, protocol).excess_work / plain == pytest.approx(
            saving, abs=2e-3
        )


def assert_equals_response(model, positions):
    profile = aoup.friction_profile(model, positions)
    assert profile.transport_friction == pytest.approx(profile.response_friction, rel=3e-4, abs=0)


@pytest.mark.parametrize("activity", [PASSIVE, aoup.WhiteNoise(3)], ids=repr)
@pytest.mark.parametrize("row", reference("rough"), ids=lambda row: row.energy)
def test_it_is_the_response_friction_with_no_heading(row, activity):
    assert_equals_response(rough_model(row, activity), np.linspace(row.start, row.end, 3))


@pytest.mark.parametrize("position", [0, 0.3, 6, 12])
def test_a_rare_well_behind_40_kT_keeps_its_digits(position):
    model = aoup.Model(lambda x: 40 / 1.3 * (x**2 - 1) ** 2, PASSIVE, 0.8, 1.3, 0.4)
    assert_equals_response(model, [position])


@pytest.mark.parametrize(("peclet", "persistence"), [(5, 0.01), (40, 2), (3, 500)])
@pytest.mark.parametrize("kind", ACTIVITIES)
def test_in_a_bare_trap_it_is_the_drag_of_any_swimmer(kind, peclet, persistence):
    model = aoup.Model(aoup.Flat(), ACTIVITIES[kind](peclet, persistence), 2, 0.6, 1.7)
    profile = aoup.friction_profile(model, [3], window=0.5)
    assert profile.transport_friction == pytest.approx(1 / model.mobility, rel=3e-4)


def test_if_it_does_not_settle_the_others_are_kept_and_its_use_is_refused(monkeypatch):
    model, positions = aoup.paper.model(2, 100), [START, END]
    whole = aoup.friction_profile(model, positions)
    monkeypatch.setattr(core_friction, "dissipation", lambda x, *_: x.size)
    profile = aoup.friction_profile(model, positions)
    assert np.isnan(profile.transport_friction).all()
    assert (profile.friction == whole.friction).all()
    with pytest.raises(aoup.ConvergenceError, match="transport friction .* position -2.8"):
        aoup.designed_protocol(profile, friction="transport")


def test_the_choice_of_friction():
    model = aoup.paper.model(2, 100)
    profile = pickle.loads(pickle.dumps(aoup.friction_profile(model, np.linspace(START, END, 9))))
    stand_in = replace(profile, friction=profile.transport_friction)
    assert aoup.phi(model, naive(2), profile, friction="transport") == aoup.phi(
        model, naive(2), stand_in
    )
    old, new = (
        aoup.designed_protocol(profile, **choice)
        for choice in ({"response": True}, {"friction": "response"})
    )
    assert (old.times == new.times).all()
    with pytest.raises(ValueError, match="'fluctuation', 'response' or 'transport', not 'Trans"):
        aoup.designed_protocol(profile, friction="Transport")
    with pytest.raises(ValueError, match="contradicts"):
        aoup.designed_protocol(profile, friction="transport", response=True)
    sampled = aoup.results.Profile(*list(vars(profile).values())[:6])
    with pytest.raises(ValueError, match="needs a profile from friction_profile"):
        aoup.designed_protocol(sampled, friction="transport")


@pytest.mark.slow
def test_a_window_changes_nothing_even_if_finer_grids_are_needed():
    model, positions = aoup.Model(aoup.Periodic(4), aoup.OrnsteinUhlenbeck(100, 3), 4), [0, 0.5, 1]
    full, cut = (aoup.friction_profile(model, positions, window) for window in (None, 10))
    assert cut.transport_friction == pytest.approx(full.transport_friction, rel=1e-6)
