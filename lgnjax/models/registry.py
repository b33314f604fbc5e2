"""The models by name."""

from lgnjax.data.registry import find_class, registered_name
from lgnjax.errors import InputError
from lgnjax.models.base import Model

MODELS = {
    "summation": "lgnjax.models.summation:Summation",
    "eif": "lgnjax.models.eif:EIF",
    "ifb": "lgnjax.models.ifb:IFB",
    "conductance": "lgnjax.models.conductance:Conductance",
    "relay": "lgnjax.models.relay:Relay",
    "adaptive": "lgnjax.models.adaptive:Adaptive",
    "bursting": "lgnjax.models.bursting:Bursting",
    "interval": "lgnjax.models.interval:IntervalFilter",
    "null": "lgnjax.models.binary:Null",
    "isi": "lgnjax.models.binary:Isi",
    "isi2": "lgnjax.models.binary:Isi2",
}
# These have a likelihood but no step, so they can be fitted and not run.
YARDSTICKS = {"glm": "lgnjax.models.glm:Glm"}
FITTABLE = MODELS | YARDSTICKS


def find_model(name: str) -> type[Model]:
    return find_class("model", name, MODELS, Model)


def name_of(model: Model) -> str:
    """The short name of a bundled model, or else ``"module:Class"``."""
    return registered_name(type(model), FITTABLE)


def as_model(model: Model | type[Model] | str) -> Model:
    """A name or a class stands for the model with its defaults."""
    found = find_model(model) if isinstance(model, str) else model
    if isinstance(found, type) and issubclass(found, Model):
        return found(**found.defaults())
    if not isinstance(found, Model):
        raise InputError(
            f"This needs a model, but got {type(found).__name__}. Give a model such as "
            "lgnjax.Summation(), its class, or its name."
        )
    return found
