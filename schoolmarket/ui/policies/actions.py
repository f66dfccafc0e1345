"""Changing the settings and policies."""

from pydantic import FiniteFloat, NonNegativeInt

from schoolmarket.errors import InputError
from schoolmarket.ui.policies import quantities
from schoolmarket.ui.policies.form_reading import FormError, policy_of, policy_table, refused
from schoolmarket.ui.policies.views import Refusal
from schoolmarket.ui.state import ACTIONS, AppState


@ACTIONS.named("seed")
def set_seed(app: AppState, typed: int | str) -> None:
    try:
        seed = int(quantities.SEED.read(str(typed)))
    except InputError as error:
        app.refusal = Refusal(tick=app.ticks, form="seed", reasons={"seed": str(error)})
    else:
        app.change(seed=seed)


@ACTIONS.named("frozen")
def set_frozen(app: AppState, is_frozen: bool) -> None:
    app.change(frozen=is_frozen)


@ACTIONS.named("binding")
def set_binding(app: AppState, seats_bind: bool) -> None:
    app.change(binding=seats_bind)


@ACTIONS.named("parameter")
def set_parameters(app: AppState, values: dict[str, FiniteFloat]) -> None:
    app.change(parameters=app.session.link.parameters | values)
    app.view.trial_response = None


@ACTIONS.named("add_policy")
def add_policy(app: AppState, form: dict[str, object]) -> None:
    policy = policy_of(form)
    try:
        app.change(policies=[*app.session.policy_tables(), policy_table(form, app.session)])
    except InputError as error:
        worded = error if isinstance(error, FormError) else refused(error, policy, app.session)
        app.refusal = Refusal(tick=app.ticks, form="policy", reasons=worded.reasons)
    else:
        app.view.right = "Trends"


@ACTIONS.named("remove_policy")
def remove_policy(app: AppState, place: NonNegativeInt) -> None:
    policies = app.session.policy_tables()
    if place >= len(policies):
        raise InputError("There is no such policy to remove.", "Reload the page.")
    del policies[place]
    app.change(policies=policies)
