"""The numerical experiments of Campillo, Joannides and Larramendy-Valverde, against the truth."""

from ..page import table, text
from . import dynamics, estimates, jumps, kernel, shortcuts, surface


def report() -> list[str]:
    sections = [part.section() for part in (dynamics, kernel, surface, estimates, jumps, shortcuts)]
    claims = [claim for section in sections for claim in section.claims]
    return [
        "# The paper's experiments, against the truth",
        text(
            """This reruns Section 4 of Campillo, Joannides and Larramendy-Valverde, *Estimation of
            the parameters of a stochastic logistic growth model*. The setting is theirs: birth 20,
            death 18, crowding 1, noise 0.1, a start at 0.25, and 200 gaps of 0.05. Their methods
            run at spacing and step 0.001 and 500 paths, with the
            [misprints](../docs/model.md#misprints-in-the-paper) corrected. The truth is
            `quadrature`."""
        ),
        "## The claims",
        table(
            ("Claim", "Verdict", "Measured"),
            (
                (c.statement, "Held" if c.held else "**Did not hold**", " ".join(c.figure.split()))
                for c in claims
            ),
        ),
        *(block for section in sections for block in section.blocks),
    ]
