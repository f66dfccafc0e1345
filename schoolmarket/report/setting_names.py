"""The keys that a sweep varies, as a reader who has not seen the scenario would say them."""

from schoolmarket.report.words import capitalised

# Those whose own words say too little. Any other key reads well enough without its underscores.
_NAMES = {
    "peer_response": "the response to peers",
    "stay_rate": "the share who stay",
    "growth": "the yearly growth in children",
    "shocks": "the size of shocks",
    "distance_public": "the value of a mile to a public school",
    "distance_charter": "the value of a mile to a charter",
    "distance_private": "the value of a mile to a private school",
    "merger_pull": "the share who go to the receivers",
    "reimbursement": "the payment for a charter student",
    "per_student": "the dollars a student",
    "per_year": "the yearly limit",
    "from_year": "the first year",
    "until_year": "the last year",
    "school_id": "the school",
    "factor": "the policy's factor",
    "amount": "the policy's amount",
}


def setting_name(key: str) -> str:
    """Return the key as it stands in a sentence."""
    return _NAMES.get(key) or key.replace("_x_", " by ").replace("_", " ").replace(".", " ")


def setting_label(key: str) -> str:
    """Return the key as a heading."""
    return capitalised(setting_name(key).removeprefix("the "))
