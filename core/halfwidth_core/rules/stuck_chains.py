"""The chains that a summary finds stuck, for the tables of chains."""

from halfwidth_core.models.summary import Summary


def stuck_chains(summary: Summary) -> list[str]:
    """Return the names of the chains that have stopped moving in some parameter."""
    names = {
        name
        for parameter in summary.parameters
        for symptom in parameter.symptoms
        if symptom.code == "stuck_chain"
        for name in symptom.detail.get("chains", [symptom.chain])
    }
    return sorted(names)
