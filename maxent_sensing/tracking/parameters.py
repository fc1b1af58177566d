"""The parameters of the tracker's methods, one class for each model.

What differs between sites is a setting, or is learned. These are the priors and the approximations behind that.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from ..estimation.parameters import FilterTuning


@dataclass(frozen=True)
class NoiseLearning:
    """The hypotheses on a detector's noise, and how runs of detections are weighed. See detector_noise.py."""

    # The true noise over the stated. The gap round 1 keeps chance from moving a filter that has been told the
    # truth. The first stands for a detector without noise, as in a simulator.
    scales: tuple[float, ...] = (
        *(0.02, 0.35, 0.5, 0.7, 1, 1.4, 1.7, 2, 2.4),
        *(2.8, 3.4, 4, 4.8, 5.7, 6.7, 8, 10, 13),
    )
    # Besides white noise: a correlation time in seconds, and the share of the variance that has it.
    correlations: tuple[tuple[float, float], ...] = (
        *((seconds, 0.99) for seconds in (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)),
        *((seconds, share) for seconds in (0.2, 0.8) for share in (0.5, 0.8)),
    )
    # Prior log odds against a scale above the stated one. They count twice below it, since a brisk target can
    # hide a part of the noise.
    against_scale: float = 4.5
    # Prior log odds against another scale along the line of sight than across.
    against_anisotropy: float = 2.5
    against_correlation: float = 3.0  # Prior log odds against each of `correlations`.
    # A run ends once it has the least detections and spans the seconds, or has the most.
    least_detections: int = 6
    most_detections: int = 24
    run_seconds: float = 0.75
    # That all strengths of the targets' process noise are alike counts for this many runs.
    walk_prior: float = 3.0
    spoilt_share: float = 0.03  # Of the runs, which a wrong association has made useless.
    memory: float = 0.96  # Evidence fades by this factor with each run.
    # Weighing a run is slow. After the first runs, one is weighed in `rest` seconds. A noise that is worse than
    # stated varies from place to place, and gets `short_rest`.
    first_runs: int = 15
    rest: float = 1.5
    short_rest: float = 0.4


@dataclass(frozen=True)
class Obscuring:
    """How somebody in plain view drops out of one detector's frames. See miss_runs.py."""

    share: float = 0.02  # Of the time, as a first guess. It is at most `detector.blind_share`.
    prior_looks: float = 50.0  # That guess counts for this many looks at somebody.
    memory: float = 0.998  # The counts fade by this factor with each look.
    spell: float = 0.4  # Mean seconds that it lasts.


@dataclass(frozen=True)
class DetectorLearning:
    """The priors on a detector's rates. See detectors.py."""

    # The settings count for this many looks. Clutter shows in every look, and blindness only in some.
    detection_looks: float = 8.0
    blind_looks: float = 25.0
    clutter_looks: float = 2.0
    # Clean looks lower the stated clutter only once they would have held this many.
    least_clutter: float = 1.0
    # That people hide each other counts for this many looks at somebody in a shadow. Shadows are only roughly known,
    # so they count in full if they cost this share of the detections that they should.
    shadow_looks: float = 10.0
    full_shadow: float = 0.25
    memory: float = 500.0  # Counts fade over this many looks.
    latency_gain: float = 0.2  # Each look moves the learned latency by this share of the difference.
    # Up to this share of the unexplained detections lies in one Gaussian patch of the view. It is half as much
    # after `patch_detections` of them. The patch is no narrower than `narrowest_patch` of the view's width.
    patch_share: float = 0.8
    patch_detections: float = 10.0
    narrowest_patch: float = 0.05
    # A score is read as the chance of being real, but no detector is surer than this.
    surest_score: float = 0.98
    wall_blur: float = 2.0  # A detection may seem to lie behind a wall's corner by this many times its noise.
    # Each detection takes this share of a track's position from those before it, as a Kalman gain does.
    position_gain: float = 0.4


@dataclass(frozen=True)
class Births:
    """The birth intensity: how many people a look sees for the first time. See look_model.py."""

    # The shape and the rate of a Gamma prior on the births a look. It is vague: a place may be empty or crowded.
    shape: float = 0.5
    looks: float = 0.2
    # After this many looks without a birth, it is even odds that nobody else ever comes.
    empty_looks: float = 3.0
    # People also come into view while a detector rests. A look finds those of at most this many periods.
    longest_rest: float = 4.0
    least_share: float = 0.01  # However much clutter there is, a track can begin, and the reverse.
    surest_cue: float = 0.6  # Motion that no track explains is of somebody new with at most this chance.


@dataclass(frozen=True)
class FixedObjects:
    """Things that a detector takes for people, and that never move."""

    # One is detected this share as often as the datasheet says that a person is. One that is detected more often
    # passes for somebody standing.
    detection_ratio: float = 0.42
    # The chance that the target cannot be in the place of something that has never moved.
    solidity: float = 0.99
    odds: float = 0.25  # That a new track is of one, where the sensor has not looked before.
    views: int = 10  # This many of the latest looks count against one at a place where they found nothing,
    overlooked: float = 0.05  # unless they all overlooked it, which has this chance.
    # Somebody may come to stand where one was, so each detection of it leaves this chance of a person.
    replaced: float = 0.01


@dataclass(frozen=True)
class Modes:
    """The motion modes of the crowd's tracks. See crowd.py."""

    # Process noise: how far each mode leaves its course in a second, over the usual speed. The modes are a fixed
    # object, somebody standing, and three of walking.
    wander: tuple[float, ...] = (0.0, 0.005, 0.06, 0.25, 0.8)
    walking_shares: tuple[float, ...] = (0.55, 0.37, 0.08)  # In the long run.
    walking_seconds: float = 4.0  # A walker draws its mode afresh after about this long.
    # A walker comes to a halt after about this long. Only a motion cue shows that.
    stopping_seconds: float = 8.0
    standing_share: float = 0.1  # Of the people first seen, this share stand,
    standing_seconds: float = 20.0  # for about this much longer.
    # A real detector repeats its errors for some frames, so this share of new tracks lasts only about this long.
    fleeting_share: float = 0.4
    fleeting_seconds: float = 0.7


@dataclass(frozen=True)
class SpeedLearning:
    """The usual speed, where `predictor.initial_speed` does not give it. See speeds.py."""

    # The first guess a second is this share of the geometric mean of the budget and the sensor's range.
    first_share: float = 0.7
    prior_seconds: float = 3.0  # It counts for this many seconds of somebody moving.
    memory_seconds: float = 300.0  # Of people moving, over which the evidence fades.
    moving: float = 2.0  # A track counts while its speed is this many times its RMS error.
    fast_share: float = 0.08  # This share of strangers may be much faster,
    fast_factor: float = 4.0  # by this factor.


@dataclass(frozen=True)
class Association:
    """The approximations in who caused what. See joint_update.py, hypotheses.py and crowd_update.py."""

    # Real noise has heavy tails: this share of the detections is this many times as far off. A noise that is
    # worse than stated varies, and has up to twice the share.
    tail_share: float = 0.06
    tail_width: float = 2.5
    # Tracks that each have this chance of one detection, and owe most of their existence to it, are merged while
    # their chances add up to less than `one_person`.
    rival: float = 0.1
    one_person: float = 1.4
    # Two filters of one person give likelihoods within this factor of each other. Only the rest is evidence.
    models_differ: float = 5.0
    # Hypotheses on the target are pruned below these chances: usually, while it may be one of several people,
    # and while it is unseen, when the least likely one may be all that is left in the end.
    negligible: float = 2e-3
    negligible_among_rivals: float = 1e-5
    negligible_unseen: float = 1e-14
    negligible_mode: float = 1e-6  # A motion mode with less mass than this is paired with no detection.
    # No look can settle who is who once people have parted. Rival hypotheses that add up to less than this share
    # fade in this many seconds, or the platforms would chase them for ever. Larger ones stay.
    small_doubt: float = 0.15
    doubt_seconds: float = 1.0
    # A detector of one point claims to report the target, so each of its hits leaves only this share of them.
    doubt_after_claim: float = 0.25

    def tail_chance(self, noise_scale: float) -> float:
        """For a noise that is this many times the stated."""
        return self.tail_share * min(noise_scale, 2.0)


@dataclass(frozen=True)
class Management:
    """When a track is confirmed and when it is dropped, by its probability of existence. See tracker.py."""

    confirmed: float = 0.8  # It must also have been seen at two times.
    dropped: float = 2e-3
    # One that is not confirmed is also dropped below this share of what an unexplained detection starts with.
    dropped_tentative: float = 0.03
    given: float = 0.9  # Of a configured fixed object, and of a target that is no longer followed.
    most_tracks: int = 2000  # Only the likeliest are kept, which bounds the time of a look.
    # A place that the user gives means a known track, if it lies within this many standard deviations of one.
    pointed_at: float = 4.0
    gap_periods: float = 10.0  # A step that is overdue by this many periods may be a step of the clock.


@dataclass(frozen=True)
class Naming:
    """What identities and classes are worth until that is learned. See names.py."""

    prior_detections: float = 5.0  # The three rates below count for this many detections.
    renumbered: float = 0.003  # The chance that a person's next detection has a new identity,
    swapped: float = 3e-5  # that it has somebody else's,
    reclassed: float = 0.05  # and that it has another class.
    reused: float = 0.01  # The least chance that a stranger is given an identity that is in use.
    memory: float = 0.995  # Counts fade by this factor with each look.
    class_memory: float = 0.98  # A track's votes on its class fade by this factor with each new one.
    # Only pairs of a track and a detection that are this sure by place alone teach.
    unambiguous: float = 0.98
    asked_for: float = 1e6  # The likelihood ratio of the identity that the user asked to follow.
    trusted: float = 20.0  # From this likelihood ratio, an identity alone says who has come back,
    return_seconds: float = 60.0  # for this many seconds.


@dataclass(frozen=True)
class Listing:
    """Which tracks users and the planner are told of. See answers.py and numbering.py."""

    # An unseen track is listed until its spread passes both the limit of a lost one and this many times the noise.
    coasting: float = 3.0
    still_there: float = 0.4  # A confirmed track is listed with this chance of somebody near it,
    surely_fixed: float = 0.9  # and as a fixed object with this chance of being one.
    # The planner is told of unconfirmed tracks with this chance of being somebody.
    worth_a_look: float = 0.05
    # Where the budget is no distance: the share of the range at which a track is lost.
    lost_share: float = 1 / 3
    # Later looks expose most false detections, so one does this share of the harm of a stranger.
    clutter_harm: float = 0.3
    # Two tracks that stay within this many body radii are one person. For things that are smaller than
    # `tracker.body_radius` says, it is this many budgets, or `same_noise` times the detector's noise if that is more.
    same_body: float = 1.8
    same_noise: float = 4.0
    # Their distance is averaged over this many steps. For as long, a new id can be taken back.
    probation: int = 10
    # Of the tracks that end, this share are of somebody who is only hidden, for about this many seconds.
    hidden_share: float = 0.3
    hidden_seconds: float = 1.5
    longest_hidden: float = 5.0
    renumbered_unseen: float = 0.1  # The least chance that a detector gives them a new identity then.
    velocity_error: float = 0.4  # Between an old track's velocity and a young one's, over the usual speed.
    most_room: float = 1000.0  # A view counts for at most this many times the area that they may be in.


@dataclass(frozen=True)
class Leaving:
    """How it is learned where people leave. See exits.py."""

    tick: float = 0.39  # Seconds between samples of the tracks.
    most_samples: int = 1000
    # Samples are alike within the way that somebody walks in this many seconds, and this share of that speed.
    near_seconds: float = 0.8
    like_speed: float = 0.8
    prior_seconds: float = 1.2  # `tracker.lifetime` counts for this many seconds of samples.
    ended: float = 0.15  # A track has ended once its existence is below this.
    followed_seconds: float = 2.0  # After this long unseen, nobody knows where.
    settled_seconds: float = 0.8  # A new track's way is known after this long.


@dataclass(frozen=True)
class Registration:
    """How a platform's offsets are found. See alignment/. Costs are prior log odds against a hypothesis."""

    match_chance: float = 0.7  # That somebody whom one look has found is in another that covers the place.
    surest_match: float = 400.0  # The likelihood ratio of one match is at most this, however large the view.
    gate: float = 4.0  # A detection belongs to a track within this many standard deviations.
    most_detections: int = 8  # Of a look, only this many are compared.
    neighbours: int = 4  # Each is compared with this many of the nearest of another platform.
    # Between platforms: seconds between compared looks, the most that two may be apart, and between fits.
    sample_seconds: float = 0.2
    apart_seconds: float = 0.5
    fit_seconds: float = 0.5
    at_once: int = 2  # The looks of at most this many platforms are compared in one step.
    windows: tuple[int, ...] = (8, 16, 32, 96)  # A change may have come this many compared detections ago.
    # Detections within this many standard deviations of each other share their errors, and count as one.
    same_place: float = 3.0
    change_cost: float = 9.0  # Of any change of an offset,
    parameter_cost: float = 2.5  # and of each number in it.
    # The platform whose tracks are the younger by `blame_seconds` is likelier to be at fault, by these log odds.
    blame: float = 4.0
    blame_seconds: float = 1.0
    declared: float = 3.5  # An offset within this many standard deviations of a stated pose error is none.
    # Within one look: of a pose that moved faster than the platform can, of a gimbal that turned faster than the
    # platform can, and of a knock that the pose does not show.
    relocalisation_cost: float = 3.0
    swivel_cost: float = 8.0
    knock_cost: float = 13.0
    yaw_slack: float = 0.1  # Radians by which poses from different sources may differ.
    pending_seconds: float = 1.0  # A jump of the pose waits this long for a look that shows it.
    # From a moving sensor's own looks: the time offsets that are tried, in seconds.
    longest_delay: float = 0.6
    delay_step: float = 0.02
    delay_span: float = 0.4  # Seconds between the three looks whose detections should lie on a line.
    delay_wander: float = 0.06  # Seconds' way by which a walker's middle place leaves that line.
    delay_seconds: float = 0.1  # Between such comparisons.
    delay_memory: float = 0.995  # Evidence fades by this factor with each.
    # A detection within this many standard deviations and a body of another platform may be of that platform.
    teammate_gate: float = 3.0
    teammate_rate: float = 0.25  # It is left out if the detector is thought to see that platform this often.
    teammate_memory: float = 0.995  # The counts behind that fade by this factor with each look.


@dataclass(frozen=True)
class Tuning:
    """All of the tracker's parameters."""

    filter: FilterTuning = field(default_factory=FilterTuning)
    noise: NoiseLearning = NoiseLearning()
    obscuring: Obscuring = Obscuring()
    detectors: DetectorLearning = DetectorLearning()
    births: Births = Births()
    objects: FixedObjects = FixedObjects()
    modes: Modes = Modes()
    speeds: SpeedLearning = SpeedLearning()
    association: Association = Association()
    management: Management = Management()
    naming: Naming = Naming()
    listing: Listing = Listing()
    leaving: Leaving = Leaving()
    registration: Registration = Registration()
