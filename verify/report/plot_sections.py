"""The sections of a report that hold plots. Importing this loads Matplotlib."""

from __future__ import annotations

from collections.abc import Sequence

from verify.auditing.measurement import Measurement
from verify.orbits.outputs import error_maps as orbit_maps
from verify.orbits.outputs import method_maps as drag_maps
from verify.orbits.outputs import verdict as orbit_verdict
from verify.report import canvas, plots
from verify.report.blocks import Block, Heading, Paragraph, Pictures


def section(shown: Sequence[Measurement]) -> list[Block]:
    if orbit_verdict.serves(shown):
        return orbit_maps.section(shown)
    across, along = shown[0].job.spec.quantity.across.label, shown[0].job.spec.quantity.along.label
    numbered = list(enumerate(shown, 1))
    blocks: list[Block] = [
        Heading(f"Error against {along}"),
        Paragraph(
            f"A dot for each point, coloured by {across}. Below the dashed line a result is correctly "
            "rounded. Failures are crosses above the errors."
        ),
        Pictures(
            [
                canvas.picture(f"errors-{i}", f"error of {m.name} against {along}", plots.draw_errors, m)
                for i, m in numbered
            ]
        ),
        Heading(f"Largest error over {across} and {along}"),
        Paragraph(
            "Darker is worse, and a white cell holds no point, or only values that overflow. "
            "Where the value rounds to zero, zero is right."
        ),
        Pictures([canvas.picture(f"heat-{i}", f"heat map of {m.name}", plots.draw_heat, m) for i, m in numbered]),
    ]
    rivals = [
        m for m in shown if (m.job.spec.quantity, m.job.spec.fmt) == (shown[0].job.spec.quantity, shown[0].job.spec.fmt)
    ]
    if len(rivals) > 1:
        aside = (
            (f" {plots.NOT_A_CHOICE} is left out: it starts from exact values.")
            if (any(m.name == plots.NOT_A_CHOICE for m in rivals))
            else ""
        )
        blocks += [
            Heading("Which to use where"),
            Paragraph(
                f"The most accurate candidate. Of those within {plots.TIE_FACTOR} times its error or under "
                f"{plots.TIE_ULPS} ulp, the built-in method that takes the fewest terms.{aside}"
            ),
            Pictures([canvas.picture("best", "map of the best candidate", plots.draw_best, rivals)]),
        ]
    return blocks + drag_maps.section(shown)
