"""The steps from options to a job in which families differ. These suit a function of independent arguments."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from verify.array_types import Columns, Mask
from verify.auditing.job import Job, Options, Unsaid
from verify.candidates.base import CandidateKind, Results, Spec
from verify.candidates.languages.declarations import variables_in
from verify.candidates.naming import Named
from verify.candidates.results.reading import read_results
from verify.candidates.signature import Signature, default_signature, parse_signature
from verify.errors import InputError
from verify.files.points import open_points
from verify.files.sheet import Sheet
from verify.points.domain import whole_domain
from verify.points.point_sets import Listed, everything, points_of
from verify.quantities import Quantity, vocabulary
from verify.quantities.argument import ORDER, Argument
from verify.reals import Real
from verify.region import Axis, Region


class Call(NamedTuple):
    quantity: Quantity  # in the form in which the candidate takes and gives it
    signature: Signature
    is_stated: bool  # if not, the declaration in a source file decides
    column: str | None  # of the values in a file of results


class ResultRows(NamedTuple):
    columns: Columns
    results: Results
    asked: Mapping[str, Axis]  # the values that the options allow in each column
    left_out: Mapping[str, Mask]  # the rows that are no points, by the reason


class Planning:
    methods_take_signature = False  # whether a built-in method is called in the form that a signature states

    def call(self, named: Named, quantity: Quantity, options: Options, sheet: Sheet | None) -> Call:
        if options.signature and named.kind in (CandidateKind.METHOD, CandidateKind.COMPILED, CandidateKind.RESULTS):
            raise InputError(f"{named.name} has a fixed signature; leave out --signature")
        text = options.signature or (named.known and named.known.signature)
        signature = parse_signature(text, quantity) if text else default_signature(quantity)
        return Call(quantity, signature, bool(text), options.column)

    def results_of(self, signature: str) -> list[str]:
        """The family's quantities that a signature names after its arrow."""
        return []

    def variables(self, quantity: Quantity, options: Options) -> list[str]:
        """The inputs that the text of a call uses, for want of a signature."""
        used = variables_in(options.call or "")
        return [quantity.names[i] for i in quantity.input_places if quantity.names[i] in used]

    def region(self, quantity: Quantity, options: Options, order: int | None = None) -> Region:
        """Rounded. `order` is the only one that the candidate computes."""
        given = {ORDER.name: order, quantity.along.name: "0:inf" if options.exhaustive else None, **options.arguments}
        return Region.of(quantity, given, options.dtype, options.points, options.seed, options.real_orders).rounded()

    def refuse_unfixed(self, spec: Spec, argument: Argument) -> None:
        """The candidate does not take this argument, and the region has several values of it."""
        raise Unsaid(f"{spec.name} takes no {argument.name}; say which one it computes, as in --{argument.name} 0")

    def job(self, spec: Spec, region: Region, options: Options) -> Job:
        """For a candidate that can be run. A family with a `points_key` reads `options.points_path` here."""
        whole = region.along.name not in options.arguments
        return Job(spec, everything(region, whole) if options.exhaustive else points_of(region))

    def open_results(self, path: Path, options: Options) -> list[Sheet]:
        return open_points(path, vocabulary())

    def read_results(self, sheet: Sheet, region: Region, options: Options) -> ResultRows:
        columns, results = read_results(sheet, region, options.column, region.across.name not in options.arguments)
        return ResultRows(columns, results, {a.name: a for a in region.axes if a.name in options.arguments}, {})

    def shared_arguments(self, quantity: Quantity, constant: Mapping[str, Real], options: Options) -> dict[str, Real]:
        """Of the arguments that have one value in a whole file of results, those that fix the other side too."""
        return {name: x for name, x in constant.items() if name != quantity.along.name}

    def first_gate_region(self, region: Region, options: Options) -> Region:
        return region if region.along.name in options.arguments else whole_domain(region)

    def first_gate_keys(self, job: Job, options: Options, folder: Path) -> dict[str, object]:
        """Those that say where the points lie, for a gate file in `folder`."""
        if isinstance(job.points, Listed):
            return {name: options.arguments.get(name) for name in job.region.quantity.names}
        return {axis.name: axis.text(job.region.fmt) for axis in job.region.axes}
