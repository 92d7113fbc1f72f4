"""A peak of the friction between two positions is warned of, and sound profiles are not."""

from dataclasses import replace

import numpy as np
import pytest

import aoup_lib as aoup
from aoup_lib.theory.gaps import gap_warnings

HAIRPIN = aoup.Model(aoup.DoubleWell(0, k=1, x_m=9), aoup.Passive(), 0.3, 1 / 4.114, 4.4e5)
MOTOR = aoup.Model(aoup.Periodic(4), aoup.RunAndTumble(20, 3), 4)


def computed(model, start, end, count):
    return aoup.friction_profile(model, np.linspace(start, end, count), tolerance=0.01)


def as_measured(profile, **changes):
    """Without the susceptibility, which samples do not give."""
    columns = profile.force, profile.variance, profile.relaxation_time, profile.friction
    measured = aoup.Profile(profile.positions, None, *columns, stiffness=profile.stiffness)
    return replace(measured, **changes)


def all_forms(profile):
    unknown = as_measured(profile, stiffness=np.nan)
    return [profile, as_measured(profile), unknown, replace(unknown, force=-profile.force)]


def test_whatever_designs_or_predicts_names_the_gap():
    profile, naive = computed(HAIRPIN, -40, 40, 10), aoup.naive_protocol(-40, 40, 100)
    for call in (
        lambda: aoup.designed_protocol(profile),
        lambda: aoup.designed_protocol(profile, friction="transport"),
        lambda: aoup.linear_response_work(profile, naive),
        lambda: aoup.phi(HAIRPIN, naive, profile),
    ):
        with pytest.warns(aoup.ConvergenceWarning, match="s -4.44444 and 4.44444: .*Add a trap"):
            call()
    resolved = computed(HAIRPIN, -40, 40, 81)
    assert aoup.linear_response_work(resolved, naive) == pytest.approx(0.0209, rel=0.01)


@pytest.mark.parametrize("activity", [aoup.Passive(), aoup.RunAndTumble(3, 1e-4)], ids=repr)
@pytest.mark.parametrize("start", [-40, 40])
def test_a_peak_is_found_with_or_without_the_susceptibility_and_the_spring(activity, start):
    for profile in all_forms(computed(replace(HAIRPIN, activity=activity), start, -start, 10)):
        (message,) = gap_warnings(profile)
        assert f" {start / 9:g} and {-start / 9:g}" in message
        assert "a peak" in message


@pytest.mark.parametrize("barrier", [6, 9])
def test_a_sparse_computed_profile_predicts_the_work_or_warns(barrier):
    model = aoup.Model(aoup.Periodic(barrier), aoup.Passive(), 6)
    naive = aoup.naive_protocol(0.2, 4, 10)
    work = aoup.linear_response_work(computed(model, 0.2, 4, 81), naive)
    grazed = 0
    for count in range(5, 21):
        profile = computed(model, 0.2, 4, count)
        if not gap_warnings(profile):
            assert aoup.linear_response_work(profile, naive) == pytest.approx(work, rel=0.25)
        elif not gap_warnings(as_measured(profile)):
            grazed += 1
    assert grazed  # so the susceptibility has found what the forces alone do not


def test_a_peak_in_every_gap_is_found():
    model = replace(MOTOR, activity=aoup.Passive())
    profile = computed(model, 0, 12 * model.landscape.period, 13)
    for form in profile, as_measured(profile):
        assert "and in 2 more gaps" in gap_warnings(form)[0]


@pytest.mark.parametrize("count", [7, 8, 13])
@pytest.mark.parametrize(
    ("model", "end"),
    [(aoup.paper.model(0, peclet=0), 2.83), (aoup.paper.model(2, 100), 2.83), (MOTOR, 1.05)],
    ids=["passive", "persistent", "motor"],
)
def test_coarse_but_sound_profiles_are_silent(model, end, count):
    for profile in all_forms(computed(model, -end, end, count)):
        assert not gap_warnings(profile)


@pytest.mark.parametrize("spacing", [1e-3, 0.1, 1])
def test_noise_in_the_means_raises_no_alarm(spacing):
    """A bare trap, whose forces come from 100 independent samples at each position."""
    rng, ones = np.random.default_rng(1), np.ones(20)
    for stiffness in np.resize([1, np.nan], 100):
        forces = rng.standard_normal((20, 100))
        variance = forces.var(axis=1)
        profile = aoup.Profile(
            spacing * np.arange(20), None, forces.mean(axis=1), variance, ones, variance
        )
        profile = replace(profile, stiffness=stiffness, force_error=np.sqrt(variance / 100))
        assert not gap_warnings(profile)


def test_a_mean_that_moves_against_the_trap_has_its_own_warning():
    profile = computed(aoup.Model(aoup.Flat()), 0, 4, 5)
    swapped = replace(profile, force=np.array([0, 1, -1, 0, 0]))
    with pytest.warns(aoup.ConvergenceWarning, match="1 and 2: .*against the trap") as seen:
        aoup.designed_protocol(swapped)
    assert len(seen) == 1


def test_a_profile_of_frictions_alone_still_designs():
    profile = aoup.Profile([0, 1], None, None, None, None, [2, 2])
    assert aoup.designed_protocol(profile, 2)(1) == pytest.approx(0.5)


def test_a_profile_from_an_earlier_release_is_checked_without_the_newer_fields():
    profile = computed(HAIRPIN, -40, 40, 10)
    for name in "susceptibility", "stiffness", "force_error":
        del vars(profile)[name]
    with pytest.warns(aoup.ConvergenceWarning, match="Add a trap position"):
        aoup.designed_protocol(profile)


def test_a_cropped_profile_needs_only_the_fields_of_earlier_releases():
    profile = computed(HAIRPIN, -40, 40, 10)
    names = "positions", "force", "variance", "relaxation_time", "friction"
    cropped = replace(profile, **{name: getattr(profile, name)[2:8] for name in names})
    with pytest.warns(aoup.ConvergenceWarning, match="-4.44444 and 4.44444: .*Add a trap"):
        protocol = aoup.designed_protocol(cropped)
    assert protocol.end == profile.positions[7]
    assert aoup.designed_protocol(replace(cropped, relaxation_time=None)).end == protocol.end
