"""From the options of an audit to the job of a drag rate."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from verify.auditing.job import Job, Options
from verify.auditing.planning_part import Call, Planning, ResultRows
from verify.candidates.base import CandidateKind, Spec
from verify.candidates.languages.several_results import SKIPPED
from verify.candidates.naming import Named
from verify.candidates.results.reading import read_results
from verify.errors import InputError
from verify.files.sheet import Sheet
from verify.orbits.definitions.form import (
    ATMOSPHERE,
    COEFFICIENTS,
    HEIGHTS,
    INPUTS,
    KILOMETRE,
    LOCAL_AIR,
    SATELLITE,
    Role,
    by_role,
)
from verify.orbits.definitions.rates import as_rate
from verify.orbits.definitions.settings import settings_of
from verify.orbits.inputs.flags import asked_axes, on_planet, orbit_region
from verify.orbits.inputs.orbits_file import read_orbits
from verify.orbits.inputs.region import OrbitRegion
from verify.orbits.inputs.results_file import form_of_sheet, open_rates
from verify.orbits.inputs.signature import form_of_code, inputs_used, results_in
from verify.points.point_sets import Listed, Sampled
from verify.quantities import Quantity, get_quantity
from verify.quantities.argument import Argument
from verify.reals import Real
from verify.region import Region


class OrbitPlanning(Planning):
    methods_take_signature = True

    def call(self, named: Named, quantity: Quantity, options: Options, sheet: Sheet | None) -> Call:
        rate = on_planet(as_rate(quantity), options.arguments, options.folder)
        # The orbits are circles unless the flags or the code's inputs say more than their size.
        flags = by_role(options.arguments).keys()
        circles = Role.APOGEE not in flags and (Role.E not in flags or Role.PERIGEE in flags)
        rate = rate.in_form(replace(rate.form, circles=circles))
        if sheet:
            call = form_of_sheet(sheet, rate, options.signature, options.column)
        else:
            call = Call(*form_of_code(named, rate, options), True, None)
        own = as_rate(call.quantity)
        return call._replace(quantity=own.in_form(replace(own.form, circles=False))) if Role.E in flags else call

    def results_of(self, signature: str) -> list[str]:
        return [result.name for result in results_in(signature) if result.name not in ("", SKIPPED)]

    def variables(self, quantity: Quantity, options: Options) -> list[str]:
        return inputs_used(options.call or "", as_rate(quantity), ATMOSPHERE.name in options.arguments)

    def region(self, quantity: Quantity, options: Options, order: int | None = None) -> Region:
        return orbit_region(as_rate(quantity), options.arguments, options.dtype, options.points, options.seed)

    def refuse_unfixed(self, spec: Spec, argument: Argument) -> None:
        if spec.kind != CandidateKind.RESULTS:  # the reader says which column is lacking
            air = f"; if it has its own air, name that with {ATMOSPHERE.flag}"
            raise InputError(
                f"{spec.name} takes no {argument.name} ({argument.meaning}), and no flag fixes it; "
                f"add it to --signature, or give its one value with {argument.flag}"
                + (air if INPUTS[argument.name].role in LOCAL_AIR else "")
            )

    def job(self, spec: Spec, region: Region, options: Options) -> Job:
        assert isinstance(region, OrbitRegion)
        if options.exhaustive:
            raise InputError("--exhaustive cannot try every orbit; ask for more --points instead")
        if file := options.points_file:
            points, account = read_orbits(Path(options.folder, file.name), options.arguments, region)
            account.allow_guesses(options.may_guess)
            # What the code does not take, only a flag can fix; every row must then agree with it.
            job = Job(spec, points).at(points.columns, file.name)
            return replace(job, rows=account.count(points.count), rows_note=account.sentence(points.count))
        if air := region.quantity.form.air:
            air.require(float(region.across.low) * KILOMETRE, float(region.along.high) * KILOMETRE)
        if not (grid := region.combinations()):
            return Job(spec, Sampled(region, region.points))
        note = (
            f"{grid.left_out:,} of the {grid.count + grid.left_out:,} combinations were left out, "
            "since the apogee is below the perigee or the perigee under the surface"
        )
        return Job(spec, grid, rows_note=note if grid.left_out else None)

    def open_results(self, path: Path, options: Options) -> list[Sheet]:
        return open_rates(path, as_rate(get_quantity(str(options.quantity))), options.signature)

    def read_results(self, sheet: Sheet, region: Region, options: Options) -> ResultRows:
        """The file holds the inputs, and the heights follow."""
        assert isinstance(region, OrbitRegion)
        rate = region.quantity.in_form(replace(region.quantity.form, mapped=False))
        inputs, results = read_results(sheet, region.of_inputs(rate), options.column, True)
        low, high, *_ = columns = region.completed(inputs)
        left_out = {"with the perigee underground": low < 0, "with the apogee below the perigee": high < low}
        return ResultRows(columns, results, asked_axes(region, options.arguments), left_out)

    def shared_arguments(self, quantity: Quantity, constant: Mapping[str, Real], options: Options) -> dict[str, Real]:
        given, beside_shape = set(by_role(options.arguments)), as_rate(quantity).form.inputs[2:]
        given |= set(COEFFICIENTS) if given & {*SATELLITE, *COEFFICIENTS} else set()
        return {name: x for name, x in constant.items() if name in beside_shape and INPUTS[name].role not in given}

    def first_gate_region(self, region: Region, options: Options) -> Region:
        if not region.has_lines:
            raise InputError("--init states its limits over heights; give --perigee-km and --apogee-km, not a and e")
        return region

    def first_gate_keys(self, job: Job, options: Options, folder: Path) -> dict[str, object]:
        """The heights and what was typed, from which the other axes follow."""
        region, path = job.region, options.points_path
        assert isinstance(region, OrbitRegion)
        keys: dict[str, object] = {"orbits": path and os.path.relpath(path, folder)}
        if not (region.shape or isinstance(job.points, Listed) or by_role(options.arguments).keys() & set(HEIGHTS)):
            heights = (region.across,) if region.quantity.form.circles else (region.across, region.along)
            keys |= {axis.name: axis.text(region.fmt) for axis in heights}
        return {**keys, **options.arguments, **settings_of(region.quantity.form, options.folder, folder)}
