"""Rolls a segment along each stage in turn. The other stages stand in it as arrivals and as delay costs."""

import math

import numpy as np

from milp_shop.heuristics.orders import copy
from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.calendars import worked
from milp_shop.heuristics.plants.stages.moves import anneal_segment
from milp_shop.heuristics.plants.stages.network import (
    Network,
    find_delay_costs,
    find_end_costs,
    time_machine,
    travel,
    weight_of,
)
from milp_shop.heuristics.plants.stages.segment import Segment, soften
from milp_shop.heuristics.plants.tuning import STAGES
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.rng import below

_MAX_SPAN = 250  # of a segment, in softnesses, so that no weight overflows


@helper
def _choose_jobs(shop: PlantArrays, network: Network, segment: Segment, k: int, size: int) -> int:
    """Give the sequences the next `size` operations to start, or fewer. Returns how many."""
    sequences = segment.sequences[: segment.state.width]
    for chosen in range(size):
        earliest, start = NONE, NEVER
        for h, sequence in enumerate(sequences):
            if sequence.stop < network.machines[sequence.machine].count:
                time = network.operations[k, network.sequences[sequence.machine, sequence.stop]].start
                if time < start:
                    earliest, start = h, time
        if earliest == NONE:
            return chosen
        sequence = sequences[earliest]
        if not chosen:
            for other in sequences:
                other.origin = worked(shop.hours, shop.machines[other.machine].run_hours, start)
        span = network.operations[k, network.sequences[sequence.machine, sequence.stop]].done - sequence.origin
        if chosen and span * network.machines[sequence.machine].stretch * network.state.sharpness > _MAX_SPAN:
            return chosen
        sequence.stop += 1
    return size


@helper
def _weigh(shop: PlantArrays, network: Network, segment: Segment, k: int, j: int) -> None:
    """The job's weights on each machine. Times count from the sequence's origin, in its open time."""
    op = network.operations[k, j]
    step = shop.steps[j, k]
    hours = shop.hours
    calendar = NEVER
    last_arrival = NONE
    last_limit = NONE
    head = 0.0
    tail = 0.0
    when = 0.0
    for h in range(segment.state.width):
        sequence, option = segment.sequences[h], segment.options[h, j]
        i = sequence.machine
        arrival = shop.jobs[j].release
        limit = op.latest
        machine, length = shop.machines[i], shop.processing[i, j]
        if step.previous != NONE:
            before = network.operations[step.previous, j]
            arrival = before.end + travel(shop, before.machine, i)
        if step.onward != NONE:
            limit = max(0, limit - travel(shop, i, network.operations[step.onward, j].machine))
        if machine.run_hours != calendar or arrival != last_arrival or limit != last_limit:
            calendar, last_arrival, last_limit = machine.run_hours, arrival, limit
            head = weight_of(network, i, worked(hours, calendar, arrival) - sequence.origin)
            tail = op.worth * weight_of(network, i, sequence.origin - worked(hours, calendar, limit))
            when = weight_of(network, i, worked(hours, calendar, op.start) - sequence.origin)
        option.head, option.tail, option.when = head, tail, when
        option.processing = np.inf if length == NONE else weight_of(network, i, length)
        option.direct_cost = (
            (shop.coefficients.machine_cost * machine.cost + segment.state.min_delay_cost)
            * length
            * network.state.sharpness
        )
        option.setup = shop.setup[i, j]


@helper
def _fill_sequence(shop: PlantArrays, network: Network, segment: Segment, k: int, h: int) -> None:
    sequence, row = segment.sequences[h], segment.places[h]
    i = sequence.machine
    sequence.count = sequence.stop - sequence.begin
    for q in range(sequence.count):
        j = network.sequences[i, sequence.begin + q]
        row[q + 1].job, row[q + 1].family = j, segment.family[j]
        _weigh(shop, network, segment, k, j)
    ahead, behind = row[0], row[sequence.count + 1]
    ahead.job = NONE
    ahead.family = shop.machines[i].state
    ahead.reaching = weight_of(network, i, -sequence.origin)
    if sequence.begin:
        ahead.job = network.sequences[i, sequence.begin - 1]
        op = network.operations[k, ahead.job]
        ahead.family = segment.family[ahead.job]
        ahead.reaching = op.paths * weight_of(network, i, op.done - sequence.origin)
    behind.job, behind.onward, behind.joining = NONE, 0.0, 0.0
    if sequence.stop < network.machines[i].count:
        behind.job = network.sequences[i, sequence.stop]
        op, behind.family = network.operations[k, behind.job], segment.family[behind.job]
        behind.onward = op.delay_cost * weight_of(network, i, sequence.origin - op.work)
        segment.options[h, behind.job].setup = shop.setup[i, behind.job]


@helper
def _keep_sequence(shop: PlantArrays, network: Network, segment: Segment, h: int) -> None:
    """Write the sequence back to the network, time it, and move on."""
    sequence = segment.sequences[h]
    row, machine = network.sequences[sequence.machine], network.machines[sequence.machine]
    grown = sequence.begin + sequence.count - sequence.stop
    if grown < 0:
        for q in range(sequence.stop, machine.count):
            row[q + grown] = row[q]
    elif grown > 0:
        for q in range(machine.count - 1, sequence.stop - 1, -1):
            row[q + grown] = row[q]
    for q in range(sequence.count):
        row[sequence.begin + q] = segment.places[h, q + 1].job
    machine.count += grown
    time_machine(shop, network, sequence.machine, sequence.begin, sequence.begin + sequence.count)
    sequence.begin = sequence.stop = sequence.begin + sequence.count


@helper
def _heat(network: Network, segment: Segment, k: int, flow: float, position: float) -> float:
    """A factor on the segment's temperature. A stage whose time is dear would freeze before the others. So would the
    first jobs, whose order sets the time at which all later stages get going."""
    delay_cost, operations = 0.0, 0
    for sequence in segment.sequences[: segment.state.width]:
        for q in range(sequence.begin, sequence.stop):
            op = network.operations[k, network.sequences[sequence.machine, q]]
            delay_cost, operations = delay_cost + op.delay_cost * op.paths, operations + 1
    share = max(STAGES.min_stage_cost, delay_cost / operations * len(network.machines) / flow) if flow else 1.0
    start_up = math.exp(-position / (STAGES.start_up_jobs * segment.state.width))
    return share**STAGES.stage_cost_power * (1 + STAGES.start_up_heat * start_up)


@helper
def _visit(
    shop: PlantArrays, network: Network, segment: Segment, k: int, steps: int, temperature: float, rng_state: Array
) -> None:
    first = shop.first_machine[k]
    total = 0
    passed = 0
    width = segment.state.width = shop.first_machine[k + 1] - first
    open_machines = 0.0
    for machine in network.machines:
        open_machines += 1 / machine.stretch
    for h in range(width):
        sequence = segment.sequences[h]
        sequence.machine = first + h
        sequence.table = shop.machines[first + h].table
        sequence.begin = 0
        sequence.stop = 0
        sequence.pace = network.machines[first + h].pace
        total += network.machines[first + h].count
    full = segment.jobs_per_machine * width
    size = full // 3 + 1 + below(rng_state, full - full // 3)  # The segments' edges must not stay in one place.
    while passed < total:
        chosen = _choose_jobs(shop, network, segment, k, size)
        middle = passed + chosen // 2
        flow = network.flows[middle * len(network.flows) // total]
        segment.state.min_delay_cost = flow * network.state.min_delay_cost / open_machines
        segment.state.setup_cost = (shop.coefficients.setup + segment.state.min_delay_cost) * network.state.sharpness
        for h in range(width):
            _fill_sequence(shop, network, segment, k, h)
        heat = _heat(network, segment, k, flow, middle)
        effort = 1 + STAGES.early_effort * (1 - 2 * middle / total)
        anneal_segment(
            segment, int(effort * steps * chosen), heat * temperature * flow * network.state.sharpness, rng_state
        )
        for h in range(width):
            _keep_sequence(shop, network, segment, h)
        size = full
        passed = passed + chosen


@helper
def _remember(network: Network) -> None:
    state = network.state
    energy = state.cost + state.penalty * state.violation
    if energy >= state.best_energy:
        return
    state.best_energy = energy
    for i in range(len(network.machines)):
        copy(network.sequences[i], network.best[i], network.machines[i].count)
        network.best[i, network.machines[i].count] = NONE


@helper
def _measure_flows(shop: PlantArrays, network: Network) -> None:
    flows, total = network.flows, 0.0
    for part in range(len(flows)):
        flows[part] = network.state.direct_cost
        for i, machine in enumerate(network.machines):
            if machine.count:
                j = network.sequences[i, (2 * part + 1) * machine.count // (2 * len(flows))]
                op = network.operations[shop.machines[i].stage, j]
                flows[part] += op.delay_cost * op.paths
        total += flows[part]
    network.state.tie_break = network.state.tie_break_share * total / len(flows)
    for part in range(len(flows)):
        flows[part] += STAGES.min_flow * total / len(flows)


@kernel
def anneal(
    shop: PlantArrays,
    network: Network,
    segment: Segment,
    visits: int,
    steps: int,
    temperature: float,
    softness: float,
    rng_state: Array,
) -> None:
    """Visit the next few stages along the route, and take `steps` steps per operation in each.

    Delay costs and the softness hold for a whole sweep: a stage should make up for a delay in the one before, and would
    not if it were first timed anew. The temperature is per unit of flow, so it falls along the horizon.
    """
    state = network.state
    for _ in range(visits):
        if state.stage == 0:
            is_first = state.sharpness == 0
            state.sharpness = 1 / softness
            soften(segment, softness)
            for i in range(len(network.machines) * is_first):
                time_machine(shop, network, i, np.int64(0), network.machines[i].count)
            find_end_costs(shop, network)
            if not is_first:
                _remember(network)
            for i in range(len(network.machines) - 1, -1, -1):
                find_delay_costs(shop, network, i)
            _measure_flows(shop, network)
        _visit(shop, network, segment, state.stage, steps, temperature, rng_state)
        state.stage = (state.stage + 1) % len(network.operations)
