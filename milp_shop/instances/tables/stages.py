"""The stages that a table's column names describe."""

from collections.abc import Sequence

from milp_shop.instances.tables import vocabulary
from milp_shop.instances.tables.outline import Outline
from milp_shop.problem.job import Stage


def stages_of(outline: Outline, columns: list[int]) -> tuple[list[Stage], dict[int, str], set[int]]:
    """The stages, each column's machine, and the columns named Stage/Machine, where a blank means "cannot run"."""
    parts = {c: _stage_and_machine(outline.label(c) or f"M{k + 1}") for k, c in enumerate(columns)}
    grouped = {c for c, names in parts.items() if len(names) == 2}
    bare = [names[-1] for names in parts.values()]
    reused = len(set(bare)) < len(bare)  # Cut/1 and Weld/1 are different machines.
    machines = {c: "/".join(names) if reused else names[-1] for c, names in parts.items()}
    stages: dict[str | int, tuple[str, list[str]]] = {}
    seen = set()
    for c, names in parts.items():
        if machines[c] in seen:
            raise outline.grid.error(
                outline.header or 0, c, f"the machine {machines[c]!r} appears twice; give each its own name"
            )
        seen.add(machines[c])
        stage = names[0] if grouped else f"S{len(stages) + 1}"
        key = stage.casefold() if c in grouped else c  # Any other column is a stage of its own.
        _, members = stages.setdefault(key, (stage, []))
        members.append(machines[c])
    return [Stage(name, members) for name, members in stages.values()], machines, grouped


def machines_named(target: str, stages: Sequence[Stage]) -> list[str]:
    """The machines that a label means: one by its name, or a whole stage."""
    options = [
        (label, [machine])
        for stage in stages
        for machine in stage.machines
        for label in (machine, f"{stage.name}/{machine}")
    ]
    options += [(stage.name, list(stage.machines)) for stage in stages]
    for spelling in (str, vocabulary.simplified, vocabulary.machine_number):
        found = [machines for label, machines in options if spelling(target) and spelling(label) == spelling(target)]
        if found:
            return found[0]
    return []


def _stage_and_machine(label: str) -> list[str]:
    """One name only, unless a stroke stands between two. That in "Saw (min/piece)" does not."""
    names = [part.strip() for part in label.split("/", 1)]
    is_bracketed = any(names[0].count(left) != names[0].count(right) for left, right in ("()", "[]"))
    is_unit = label.count("/") == 1 and vocabulary.is_one_of("piece", names[-1]) and not label.endswith(")")
    return names if all(names) and not is_bracketed and not is_unit else ["/".join(names)]
