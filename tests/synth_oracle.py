"""pysyncon on a table of units and years."""

import pysyncon


def pysyncon_fit(table, unit, outcome, treated, before, predictors, donors=None, **options):
    """`predictors` are columns with their years."""
    special = [(column, list(years), "mean") for column, years in predictors]
    data = pysyncon.Dataprep(
        foo=table,
        predictors=[special[0][0]],
        predictors_op="mean",
        time_predictors_prior=special[0][1],
        special_predictors=special[1:],
        dependent=outcome,
        unit_variable=unit,
        time_variable="year",
        treatment_identifier=treated,
        controls_identifier=donors or sorted(set(table[unit]) - {treated}),
        time_optimize_ssr=list(before),
    )
    synth = pysyncon.Synth()
    synth.fit(data, **options)
    return synth
