"""The parameters of the tracker's methods, one class for each model.

What differs between sites is a setting, or is learned. These are the priors and the approximations behind that.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Motion:
    """How people move. See motion.py. A wander is how far noise takes somebody off course in a second, over the
    usual speed."""

    ladder_step: float = 3.0  # The factor between the densities of two levels of process noise.
    drift_rate: float = 0.05  # Times a second that a track goes a level up, and as many down.
    least_wander: float = 0.015
    first_wander: float = 0.15  # A new track's level is about this one's,
    first_levels: float = 1.7  # with this standard deviation.
    # However straight a walk has been, it wanders by this share of its own speed: in the open, and on a map, where
    # it may turn at any door.
    veer: tuple[float, float] = (0.035, 0.12)
    turn_wander: tuple[float, float] = (0.45, 0.7)  # What a manoeuvre adds, in the same two cases,
    turn_seconds: float = 0.7  # and how long it lasts.
    watched_seconds: float = 30.0  # `tracker.turn_rate` counts for this many seconds of watching somebody.
    door_rate: float = 0.1  # On a map, manoeuvres come at least this many times a second.
    hidden_turn_rate: float = 0.2  # Somebody who is missed in plain view may well have turned.
    start_rate: float = 0.02  # Times a second that something which has never moved sets off.
    halt_rate: float = 0.3  # The same for a target that seems to stand coming to rest,
    resume_rate: float = 0.4  # and for one at rest setting off again.
    # The first guess of the usual speed is this share of the geometric mean of the budget and the sensor's range,
    first_speed: float = 0.7
    speed_seconds: float = 3.0  # and counts for this many seconds of somebody moving.
    # A budget says no more of the scene's scale beyond this many times the noise, and this share of the range.
    loosest: tuple[float, float] = (10.0, 1 / 30)
    moving: float = 2.0  # A track counts while its speed is this many times its RMS error.
    fast_share: float = 0.08  # This share of newcomers may be much faster,
    fast_factor: float = 4.0  # by this factor.
    memory: float = 300.0  # Seconds over which what is learned of people and of the floor fades.


@dataclass(frozen=True)
class Presence:
    """How people come, go, and drop out of sight in plain view. See unseen.py and motion.py."""

    # The prior on their density is one to a view. It counts for this many people, since a place may be empty or
    # crowded. A cell's density is that of the whole floor, until it has seen this many itself.
    first_people: float = 0.05
    cell_people: float = 0.2
    # The planner is told as if that were this many. To watch the wrong door costs less than to rule a stranger out.
    watched_people: float = 0.05
    # Where nobody else has ever been, one who appears while the target is missing is this much less likely a stranger.
    first_stranger: float = 0.005
    cell_clutter: float = 2.0  # The same for false detections.
    # A place that was found empty has its usual density again after about this long.
    refill_seconds: float = 4.0
    least_share: float = 0.01  # However much clutter there is, a track can begin, and the reverse.
    still_share: float = 0.3  # Of what is first seen where nobody has looked, this share never moves.
    # It is a fixed false object if it is detected the first share as often as people are, and somebody standing
    # if it is detected as often as people are, or the second share as often.
    still_rates: tuple[float, float] = (0.38, 0.7)
    poor_odds: float = 0.05  # Of the second, once the detection probability is well known from others.
    still_leaving: float = 0.3  # Such a thing vanishes this share as often as a walker does.
    # A real detector repeats its errors for some frames, so this share of new tracks lasts only about this long.
    fleeting_share: float = 0.4
    fleeting_seconds: float = 0.7
    # In a cell, `tracker.lifetime` counts for this many seconds of people being there.
    leaving_seconds: float = 1.5
    followed_seconds: float = 3.0  # After this long unseen, nobody knows where somebody left.
    # Something that no map has may hide somebody. At first this share of the time, without a map and with one, or
    # `detector.blind_share` if that is less. The guess counts for this many seconds.
    hidden_share: tuple[float, float] = (0.02, 0.002)
    hidden_seconds: float = 20.0
    # The mean seconds that somebody stays hidden: at first, and after a long time unseen.
    spells: tuple[float, float] = (0.4, 2.5)
    # A target that several platforms miss in plain view for longer, all told, comes to be anywhere at this rate.
    vanishing: float = 0.3
    opacity: float = 0.9  # The chance that a body hides what is behind it.
    # But a detection there keeps this share of its odds, since a high camera sees over it.
    least_clear: float = 0.3


@dataclass(frozen=True)
class Search:
    """Where a target that is not being seen may be. See unseen.py and particles.py."""

    cell: float = 1 / 8  # A cell is this share of the shortest sensor range wide,
    cell_seconds: float = 1.0  # or under fixed cameras this many seconds' way if that is less,
    cells: int = 4000  # unless that would make more cells than this.
    margin: float = 2.0  # With no region and no map, they reach this many ranges beyond the sensors.
    in_first_view: float = 0.5  # The chance that a platform begins with a sought target before it.
    diffusion_seconds: float = 1.0  # An unseen target keeps its direction for about this long,
    mixing_seconds: float = 100.0  # and may be anywhere after about this long.
    # A target that is wider than this share of a view, or of its distance from a sensor whose likelihood is curved,
    # is split into particles. There is one for this many points of the cloud.
    point_like: float = 0.05
    points_each: int = 4
    narrowest: float = 0.15  # A particle near a wall is split until it is no wider than this many metres.
    # Particles are resampled by this power of their weights, which keeps unlikely ones alive.
    tempering: float = 0.5
    top_speed: float = 2.2  # They go at most this many times the usual speed.
    # Times a second that one joins the cells: anywhere, and in a wall or outside the region.
    dissolving: tuple[float, float] = (0.005, 1.0)
    foresight: float = 0.5  # On a map it turns this many metres before a wall,
    choice_seconds: float = 0.8  # and chooses a way about this often.
    # A given place with no stated spread is within half the budget, so that whoever stands nearest is meant.
    # With this chance it is this many times as far off.
    rough_share: float = 0.02
    rough_width: float = 4.0
    # A search ends once the target is known within this share of the sensor's range.
    found_within: float = 1 / 3
    odds_after_jump: float = 0.01  # After time has jumped: that the target is not where it was thought to be.


@dataclass(frozen=True)
class DetectorLearning:
    """The priors on a detector's rates. See detectors.py."""

    # The settings count for this many looks. Clutter shows in every look, and blindness only in some.
    detection_looks: float = 8.0
    blind_looks: float = 25.0
    clutter_looks: float = 2.0
    longest_spell: float = 2.5  # A blind spell lasts at most this many times `detector.blind_spell`.
    memory: float = 500.0  # Counts fade over this many looks.
    # Something still has a detection rate of its own, for which the detector's counts as the first so many looks,
    # and which follows the latest so many.
    own_looks: tuple[float, float] = (3.0, 60.0)
    gain: float = 0.3  # Each look moves the learned latency, and the share of a pose's error, by this much.
    # A score is read as the chance of being real, but no detector is surer than this.
    surest_score: float = 0.98
    # The chance that nothing blocks a view over floor that is not mapped yet.
    unmapped_visibility: float = 0.5


@dataclass(frozen=True)
class MotionCues:
    """What a camera's motion cue is worth. See kernels/cues.py."""

    # What is taken for granted of a new camera, with the weight of this many cues.
    hit_rate: float = 0.8
    false_rate: float = 0.01
    weight: float = 4.0
    memory: float = 20.0  # The seconds of evidence after which older evidence counts 1/e.
    slow: float = 0.3  # Somebody sets it off from about this share of the usual speed on.
    stop_rate: float = 0.12  # Times a second that a walker stops. Only a cue shows that.
    stalest: float = 20.0  # Cues raise the staleness of a cell to at most this.


@dataclass(frozen=True)
class NoiseLearning:
    """The hypotheses on a detector's noise. See noise.py."""

    # The true noise over the stated. The gap round 1 keeps chance from moving a filter that has been told the truth.
    scales: tuple[float, ...] = (
        *(0.02, 0.2, 0.35, 0.5, 0.7, 1),
        *(1.4, 1.7, 2, 2.4, 2.8, 3.4, 4, 4.8, 5.7, 6.7, 8, 10, 13),
    )
    times: tuple[float, ...] = (0.1, 0.3, 1.0)  # Errors may be correlated over these seconds,
    shares: tuple[float, ...] = (0.5, 0.8, 0.99)  # in these shares of their variance.
    # Prior log odds against another scale than the stated, a different one across the line of sight, and correlation.
    against: tuple[float, float, float] = (3.5, 2.5, 3.0)
    # Of the seconds between the first and the last of three detections that are compared.
    longest_span: float = 6.4
    memory: float = 200.0  # Each span remembers this many of them.
    outlier: float = 10.0  # One counts for at most this many times the usual.
    tracks: int = 8  # At most this many are watched for it.
    # Real noise has heavy tails: this share of the detections is this many times as far off.
    tail_share: float = 0.06
    tail_width: float = 2.5
    # This share more is so at first, which fades over this many comparisons.
    first_tail: float = 0.2
    tail_comparisons: float = 8.0
    doubled: float = 0.03  # The chance that somebody gets a second, false detection beside them.


@dataclass(frozen=True)
class Management:
    """Which hypotheses are kept, and when a track is confirmed and listed. See kernels/management.py."""

    hypotheses: int = 16  # On what the target did in a look.
    # The target's groups are dropped below these chances: while it is seen, and while it is not, when the least
    # likely one may be all that is left in the end.
    least_target: tuple[float, float] = (1e-6, 1e-12)
    least_other: float = 2e-3
    least_share: float = 1e-4  # Of a component, in its group.
    most_tracks: int = 2000  # Only the likeliest are kept, which bounds the time of a look.
    # Rivals of the target that add up to less than this share fade in this many seconds while it is seen, or the
    # platforms would chase them for ever. A detector of one point says that it sees the target, so each of its hits
    # leaves only this share of them.
    small_doubt: float = 0.15
    doubt_seconds: float = 0.3
    doubt_after_claim: float = 0.25
    # A rival with less than this chance is left out of the target's covariance and cloud.
    least_shown: float = 0.005
    confirmed: float = 0.8  # A track must also have been seen at two times,
    # and have kept this many body radii from the others. For things that are smaller than `tracker.body_radius`
    # says, it is this many budgets, or `same_noise` times the detector's noise if that is more.
    same_body: float = 1.8
    same_noise: float = 4.0
    ended: float = 0.15
    still_there: float = 0.45  # A confirmed track is listed with this chance of somebody near it,
    # until its spread passes both the limit of a lost one and this many times the noise.
    coasting: float = 3.0
    # The planner is told of unconfirmed tracks with this chance of being somebody.
    worth_a_look: float = 0.005
    # Where the budget is no distance: the share of the range at which a track is lost.
    lost_share: float = 1 / 3
    # Later looks expose most false detections, so one does this share of a stranger's harm.
    clutter_harm: float = 0.3
    gate: float = 4.0  # A place means a track if it lies within this many standard deviations of it.
    gap_periods: float = 10.0  # A step that is overdue by this many periods may be a step of the clock.


@dataclass(frozen=True)
class Naming:
    """What identities, classes and features are worth until that is learned. See identities.py and appearance.py."""

    prior_detections: float = 5.0  # Each guess below counts for this many detections.
    # Pairs are for identities that a detector numbers for itself, and for shared ones such as tags.
    # The chance that a person's next detection has a new identity,
    renumbered: tuple[float, float] = (0.003, 1e-5)
    renumbered_unseen: tuple[float, float] = (0.3, 0.0)  # and at least this after they were missed.
    # The least chance that a stranger is given one that is in use.
    reused: tuple[float, float] = (0.01, 1e-6)
    tagged: float = 0.02  # At least this many strangers a view are expected to bring a new tag.
    swapped: float = 3e-5  # That a detection has somebody else's,
    reclassed: float = 0.05  # and that it has another class.
    memory: float = 0.995  # Counts fade by this factor with each look.
    class_memory: float = 0.98  # A track's votes on its class fade by this factor with each new one.
    sure: float = 0.9  # Only a detection that is somebody's with this chance teaches, or tells how they look.
    asked_for: float = 1e6  # The likelihood ratio of the identity that the user asked to follow.
    look_gain: float = 0.1  # Each detection moves a track's mean feature by at least this share.
    misleading: float = 0.03  # The share of the features that say nothing, as when two people share a box.
    changed: float = 9.0  # The log odds at which a track is taken to hold somebody else now.
    returning: float = 0.3  # The odds that a new track is of somebody who has been here,
    return_seconds: float = 60.0  # within this many seconds.


@dataclass(frozen=True)
class Registration:
    """How a platform's offsets are found. See alignment/. Costs are prior log odds against a hypothesis."""

    # The search for offsets sleeps until a detector's residuals are this much likelier, as a logarithm, with half of
    # the people missed or with three times the noise's variance. It then runs for these seconds.
    alarm: float = 6.0
    awake_seconds: float = 6.0
    match_chance: float = 0.7  # That somebody whom one look has found is in another that covers the place.
    surest_match: float = 400.0  # The likelihood ratio of one match is at most this, however large the view.
    gate: float = 4.0  # A detection belongs to a track within this many standard deviations.
    widest_turn: float = 0.5  # Or it may, if a turn of its sensor by these radians would put it there.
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
    # So many are made for a moving sensor, whether or not residuals call for them.
    delay_comparisons: int = 50
    delay_memory: float = 0.995  # Evidence fades by this factor with each.
    # A detection within this many standard deviations and a body of another platform may be of that platform.
    teammate_gate: float = 3.0
    teammate_rate: float = 0.25  # It is left out if the detector is thought to see that platform this often.
    teammate_memory: float = 0.995  # The counts behind that fade by this factor with each look.


@dataclass(frozen=True)
class Tuning:
    """All of the tracker's parameters."""

    motion: Motion = Motion()
    presence: Presence = Presence()
    search: Search = Search()
    detectors: DetectorLearning = DetectorLearning()
    cues: MotionCues = MotionCues()
    noise: NoiseLearning = NoiseLearning()
    management: Management = Management()
    naming: Naming = Naming()
    registration: Registration = Registration()
