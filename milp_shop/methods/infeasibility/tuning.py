"""The tuned numbers of this folder. Each share is of the time that is left when its step begins."""


class ConflictTuning:
    max_obvious_groups = 10  # Of those that a glance at the data shows, so many are tested.
    group_size = 6  # So many jobs with near dates are suspected together.
    search_share = 0.15  # For the search for any schedule, which ends all doubt,
    max_search_rounds = 400  # and which gets a round for each operation up to this.
    proof_share = 0.3  # For each series of tests.
    size_per_second = 2000  # A test's CP model may have so many literals for each second left,
    min_size = 3000  # but at least this many
    max_size = 200_000  # and at most this.
    effort_per_second = 0.05  # One test's deterministic seconds in CP-SAT, for each second of its series,
    min_effort = 0.1  # but at least this.
    max_jobs_tested_whole = 12  # Up to this size, the conflict's rules are filtered again with all jobs present.


class SofteningTuning:
    search_share = 0.35  # For placing the jobs near their pins, and again for the search for the least lateness.
    miss_share = 0.4  # For CP-SAT to lower the miss,
    cost_share = 0.5  # and then the objective at that miss.
    shrinking_share = 0.2  # For the conflict's deletion filter, where a softened plan is still to be improved.
    max_operations_solved_whole = 60  # A larger shop gets large neighbourhood search in place of one CP model.
    rounds_before_cp = 30  # Of the search, on a shop that is solved whole.
    max_fruitless_steps = 40  # The large neighbourhood search ends after so many in a row.
