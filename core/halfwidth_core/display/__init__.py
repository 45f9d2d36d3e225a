"""Shows summaries and decisions to people: as text for a terminal, and as HTML or a frame for a notebook."""

from halfwidth_core.display.figures import FIGURES, UNKNOWN, percentage, round_to_mcse
from halfwidth_core.display.notebook import to_frame, to_html
from halfwidth_core.display.text import Style, result_text, summary_text
from halfwidth_core.display.words import draws_in_chains, with_doubt

__all__ = [
    "FIGURES",
    "UNKNOWN",
    "Style",
    "draws_in_chains",
    "percentage",
    "result_text",
    "round_to_mcse",
    "summary_text",
    "to_frame",
    "to_html",
    "with_doubt",
]
