"""The plant search's tuned numbers. How often each kind of move is drawn stands beside the moves."""

from typing import NamedTuple


class Cooling(NamedTuple):
    """A phase's first and last temperature, in typical costs. It falls geometrically in between."""

    hot: float
    cold: float

    def at(self, coldness: float) -> float:
        return self.hot * (self.cold / self.hot) ** coldness


class SequenceCooling(NamedTuple):
    temperatures: Cooling
    random_share: float  # of the moves; the others reinsert jobs


class Starts(NamedTuple):
    """How a lap provides for its plans from scratch."""

    shares: tuple[float, float]  # of the lap, on a small plant and on a large one, where the cooling can change less
    operations: int  # One plan needs (the plant's operations / this) ** 2 rounds.


class RaceTuning:
    # The laps
    first_rounds = 4  # of each thread in the first lap, and one more for
    operations_per_first_round = 50  # so many operations.
    growth = 6  # times the lap before
    min_last_growth = 12  # A lap takes all the time left, unless a later one could be this much longer.
    max_growth = 10_000  # times the first lap
    time_share = 0.995  # of the time left

    # The plans made from scratch. With x times the rounds that one needs, x ** field_power plans are made.
    share_jobs = 100, 1000  # A small plant, and a large one
    usual_starts = Starts((0.25, 0.6), 40)
    sufficient_starts = Starts((0.7, 0.9), 10)  # where the stages leave little to mend
    decoder_starts = Starts((0.7, 0.7), 70)  # where only the decoder can time a plan
    least_start_rounds = 2
    field_power = 0.7

    # The cooling
    operations_per_turn_round = 100  # A turn has one round, and one more for so many operations,
    max_turn_rounds = 10  # up to this.
    memory = 0.5  # the weight of a plan's earlier turns in its energy
    last_plan_from = 0.7  # the share of the cooling after which one plan is left


class PenaltyTuning:
    # The least penalty for a tick of violation is the typical cost of a tick,
    share_with_deadlines = 0.5  # or this share of it,
    staged_share_with_deadlines = 0.15  # or this where the stages make the plans, whose hot states miss many.

    # In least penalties
    most = 1e6
    in_stages = 0.1
    in_ranking = 6

    # Factors per round, while a rule is broken and while none is
    growth = 1.3
    decay = 0.97
    strictness_growth = 1.2
    strictness_decay = 0.98

    max_strictness = 3, 3000  # at the beginning and at the end of a cooling
    start_coldness = 0.3  # A plan that the decoder makes from scratch counts as cooled this far.


class DeadlineTuning:
    """The search for a first schedule."""

    head_start = 400  # rounds before the race begins. The second race gets as many, or one for each operation.

    # The beams. Each draws its reach and its softness.
    widths = 8, 16, 32, 32, 64, 64, 128, 128, 256, 256
    max_bytes = 100_000_000
    least_reach = 3  # So many jobs are waiting,
    reach_per_machine = 1, 3  # and so many more for each machine of a stage.
    softnesses = 0.7, 3  # the slack, in typical operations, over which the pressure falls by a factor of e
    max_overdue = 5  # A job that would be late as the next may yet be in time after a few others, by its changeovers.
    early_share = 0.4  # No beam is tried where this share of the jobs is in time in the order of the deadlines.
    nanoseconds_per_layer = 150_000
    nanoseconds_per_machine = 60  # To try a job takes this,
    nanoseconds_per_job = 5  # and this for copying the state.


class Tuning:
    min_staged_jobs = 15  # A smaller plant is never annealed by stages.
    min_large_jobs = 40  # From here on the decoder makes no plan that the stages can, and the surrogate starts it.
    huge_jobs = 300, 600  # Between these, the numbers for a huge plant take over.
    bottleneck_ratio = 1.25  # A stage with this many times the load of any other is a single bottleneck.
    bottleneck_stage_starts = 4  # With one, only one plan in so many is annealed by stages.
    delayed_jobs_power = 0.5  # The typical cost is that of delaying n ** this jobs by one operation.
    operations_per_offer_round = 300  # Writing out a large schedule takes as long as a round, so it is done less often.

    # The surrogate. A pace is the share of the best schedule's times that the next one is expected to need.
    surrogate_cooling = Cooling(3, 0.03)
    surrogate_share = 0.12  # of the rounds of a plan from scratch
    paces = 0.93, 1.01  # Each such plan draws one from this range.
    huge_paces = 0.98, 1.0  # There is time for only one plan per thread, and too fast a pace ruins it.
    decoder_paces = 0.9, 1.05  # The decoder tries both.
    missed_date = 20  # Passing a deadline, or coming before one's release, costs as much as this many delayed jobs.
    crew_use = 0.9  # the share of its members' time that a crew can put to use
    least_blur = 3  # the jobs over whose time a night or a weekend is spread
    blur_per_job = 0.15  # Without a single bottleneck its times are less sure, so this many more.

    # The order of decoding
    order_cooling = Cooling(0.4, 0.03)
    fixed_cooling = Cooling(0.1, 0.01)  # with fixed machines
    fixed_permutation_cooling = Cooling(0.7, 0.02)  # One job order leaves fewer ways round a barrier.
    nanoseconds_per_machine = 15  # that an operation tries
    nanoseconds_with_profiles = 40  # the same, with crews or buffers
    nanoseconds_per_move = 200

    # The machine sequences
    max_tiny_operations = 60
    max_small_operations = 600
    tiny = SequenceCooling(Cooling(0.7, 0.03), 0.9)  # Only random moves reach every schedule.
    small = SequenceCooling(Cooling(0.35, 0.04), 0.3)
    large = SequenceCooling(Cooling(0.2, 0.015), 0.1)
    huge_heat = 0.25  # times that of a large plant, as each job gets few moves
    polishing = SequenceCooling(Cooling(0.03, 0.003), 0.3)  # where the stages leave little to mend
    random_share_with_earliness = 0.9  # Only random moves hold jobs back.
    start_coldness = 0.1  # at which a plan in the surrogate's order settles
    far_share = 0.05  # of the reinsertions, which force a job to a distant place
    bottleneck_far_share = 0.3
    least_price = 0.1  # of the least penalty, in place of the cost of delaying a job where that is nothing
    nanoseconds_per_reinsertion = 4000  # and
    nanoseconds_per_operation = 20  # for each operation of the shop
    random_move_saving = 0.85  # A random move takes this share less time.
    tie_break = 0.3  # the weight of the machines' mean end, as a share of the cost of a tick


class StageCooling(NamedTuple):
    """Temperatures and softnesses are in typical operations. The softness falls with the temperature."""

    hot: float
    cold: float
    softest: float
    sharpest: float
    min_delay_cost: float  # of a machine's time, as a share of the mean. It keeps a stage with time to spare thrifty.
    steps: int  # per operation, in one visit to a stage
    jobs_per_machine: int  # in a segment
    steepness_share: float = 0.0  # how far delay costs follow the growth of a delay from one calendar to another


ONE_CALENDAR = StageCooling(
    hot=0.005, cold=0.0004, softest=1.4, sharpest=0.1, min_delay_cost=0.05, steps=7, jobs_per_machine=12
)
MIXED_CALENDARS = StageCooling(
    hot=0.003,
    cold=0.0003,
    softest=1.5,
    sharpest=0.22,  # A small delay can cost a night on a machine with other hours, which only blunt costs can follow.
    min_delay_cost=0.18,
    steps=10,
    jobs_per_machine=11,
    steepness_share=0.5,
)


class _StageTuning(NamedTuple):
    """A tuple, so that kernels can read it."""

    nanoseconds_per_step: int = 100
    tie_break: float = 0.05  # on the makespan, as a share of the mean delay cost: a slope where no job is late
    steepness_span: float = 1.4  # softnesses over which the growth of a delay is averaged

    # A segment's temperature and steps
    min_flow: float = 0.05  # of the mean, so that no part of the horizon freezes
    min_stage_cost: float = 0.3  # A stage's delay cost counts as at least this share of the mean,
    stage_cost_power: float = 0.75  # and the temperature grows with this power of it.
    start_up_heat: float = 1.3  # The first jobs are this share hotter,
    start_up_jobs: int = 5  # which fades by a factor of e over this many jobs per machine.
    early_effort: float = 0.4  # A stage's first segment gets this share more steps than the mean, its last fewer.

    # The due date relaxation
    hoped_pace: float = 0.91  # the share of the best schedule's times that the cold one is taken to need
    smoothing: float = 0.1  # the weight of the latest sweep in the running mean of the delays
    fading_from: float = 0.55  # Between these shares of the cooling, the dates return to the true ones.
    fading_until: float = 0.85


STAGES = _StageTuning()


class _ReinsertionTuning(NamedTuple):
    """A tuple, so that kernels can read it."""

    # Which jobs are taken out: mostly one or two
    larger_share: float = 0.1  # of the moves take three or four
    dear_share: float = 0.25  # begin with the dearest of
    dear_draws: int = 4  # so many jobs

    # Where they may go
    margin: float = 1.2  # the mean number of positions beyond their old ones
    wide_share: float = 0.03  # of the moves have
    widening: int = 6  # so many times that.

    # What a place costs
    work_price: float = 0.3  # of a tick of a machine's time, in the cost of delaying a job by a tick
    noise: float = 0.3  # the range of a random factor on that
    slack_price: float = 20.0  # of a tick beyond the slack, in work prices, times a random factor from 1/e to e
    flow_share: float = 0.3  # Idle times and later moves take up the rest of a delay.
    steepening: float = 0.2  # The slack price grows by this share for each work price of flow.


REINSERTION = _ReinsertionTuning()
