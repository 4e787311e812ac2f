"""Size limits, set well above real use, so that a damaged file is refused before memory is spent on it."""

from milp_shop.problem.errors import InputError

MAX_JOBS = 100_000
MAX_MACHINES = 1_000
MAX_CELLS = 5_000_000
MAX_CHANGEOVER_CELLS = 100_000_000
MAX_ENUMERATED_JOBS = 12
MAX_TIME = 10**9
MAX_TICKS_PER_UNIT = 10**6
MAX_HORIZON = 2**50
MAX_FILE_BYTES = 256 * 2**20
MAX_WORKBOOK_BYTES = 512 * 2**20
MAX_LINES = 10_000_000
MAX_COLUMNS = 3 * MAX_MACHINES
MAX_NESTING = 20


def check_size(jobs: int, machines: int, *, changeovers: bool = False) -> None:
    if jobs > MAX_JOBS:
        raise InputError(f"{jobs:,} jobs exceed the limit of {MAX_JOBS:,}")
    if machines > MAX_MACHINES:
        raise InputError(f"{machines:,} machines exceed the limit of {MAX_MACHINES:,}")
    if jobs * machines > MAX_CELLS:
        raise InputError(f"{jobs:,} jobs on {machines:,} machines exceed the limit of {MAX_CELLS:,} processing times")
    if changeovers and jobs * jobs * machines > MAX_CHANGEOVER_CELLS:
        raise InputError(
            f"changeovers for {jobs:,} jobs on {machines:,} machines exceed the limit of "
            f"{MAX_CHANGEOVER_CELLS:,} entries"
        )
