"""convert and generate."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from milp_shop.cli.options import Flow, Permutation, Seed, Source, key_values, reads_instance
from milp_shop.cli.terminal import note
from milp_shop.problem.errors import InputError
from milp_shop.problem.overview import describe

if TYPE_CHECKING:
    from milp_shop.problem.instance import Instance


@reads_instance
def convert(
    source: Source, file: Annotated[str, Argument(metavar="FILE", help=".json, .xlsx, .csv, .tsv or .txt.")]
) -> None:
    """Write an instance in another format."""
    from milp_shop.instances.writing import INSTANCE_SUFFIXES

    source.check_outputs([file], INSTANCE_SUFFIXES, "an instance")
    shop = source.read()
    for remark in shop.notes:
        note(f"read: {remark}")
    _write(shop, file)
    if source.start and not shop.clock:
        note("dates are written as times from the start; pass the same --start and --unit to see clock times in plans")


def generate(
    kind: Annotated[
        str,
        Argument(
            metavar="KIND", help="line, release, parallel, hybrid, plant, or template for a workbook to start from."
        ),
    ],
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="FILE", help=".json, .xlsx, .csv, .tsv or .txt. Default: JSON on stdout."),
    ] = None,
    jobs: Annotated[int, Option(metavar="N", help="Number of jobs.")] = 20,
    machines: Annotated[int | None, Option(metavar="N", help="Machines of a line (5), or per stage (2).")] = None,
    param: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="An option of the generator, such as stages=3.")
    ] = None,
    flow: Flow = None,
    permutation: Permutation = None,
    seed: Seed = 0,
) -> None:
    """Make a random instance, or a filled-in workbook to start from."""
    from milp_shop.instances.generators import generate as generate_instance
    from milp_shop.instances.json_file import json_text, to_document
    from milp_shop.instances.template import chemical_plant

    options: dict[str, Any] = {
        key: int(text) if text.isdecimal() else text for key, text in key_values(param, "--param").items()
    }
    if options.keys() & {"kind", "jobs", "machines", "seed"}:
        raise InputError("jobs, machines and seed have their own options, such as --jobs 20")
    size = (2 if kind in ("parallel", "hybrid", "plant") else 5) if machines is None else machines
    shop = chemical_plant() if kind == "template" else generate_instance(kind, jobs, size, seed=seed, **options)
    shop = shop.replace(flow=flow) if flow else shop
    shop = shop if permutation is None else shop.replace(permutation=permutation)
    if output:
        _write(shop, output)
    else:
        print(json_text(to_document(shop)), end="")


def _write(shop: "Instance", path: str) -> None:
    from milp_shop.instances.writing import write

    write(shop, path)
    note(f"wrote {path}: {describe(shop)}")
