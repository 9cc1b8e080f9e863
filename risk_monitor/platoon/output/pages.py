"""The pages that `identify` and `what-if` write: single files, with their figures inside."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from risk_monitor.evaluation.report.pages import render
from risk_monitor.platoon.line import Changes, line_of
from risk_monitor.platoon.model import Estimate, IdentifiedPlatoon
from risk_monitor.platoon.output import plots, tables
from risk_monitor.platoon.scenario import WhatIf
from risk_monitor.platoon.stretches import Stretch


def model_page(
    model: IdentifiedPlatoon, dips: Sequence[Estimate], following: Mapping[str, Sequence[Stretch]]
) -> str:
    """The tables, and each follower's fit."""
    figures = {
        f"{member.name} behind {member.follower.leader}": _embedded(
            plots.fit_figure(member, following[member.name])
        )
        for member in line_of(model, Changes())
    }
    return render(
        "platoon.html",
        title="The identified platoon",
        source=", ".join(model.recordings),
        verdict=tables.model_verdict(model, dips),
        notes=model.notes,
        tables=tables.model_tables(model, dips),
        figures=figures,
        about="Left: each follower is simulated from its leader's recorded speed alone, and never "
        "corrected. Right: a wave grows where the gain is above the line at 1; the band holds 90% "
        "of the plausible laws.",
    )


def scenario_page(result: WhatIf, question: str) -> str:
    """The tables, and the speeds and gaps over time."""
    return render(
        "platoon.html",
        title="What if",
        source=question,
        verdict=tables.scenario_verdict(result),
        notes=result.notes,
        tables=tables.scenario_tables(result),
        figures={"Speeds and gaps": _embedded(plots.scenario_figure(result))},
        about="A band holds 90% of the runs, at each braking limit that the follower may have.",
    )


def _embedded(figure: Figure) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The tables show a name that the font lacks.
        figure.savefig(picture, format="png", dpi=110)
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
