"""A batch simulator for the synapse from retina to thalamus.

The names in ``__all__`` are the public API. Every submodule is private.
"""

import lazy_loader

__version__ = "0.2.0"

# __init__.pyi lists the names. Each loads on first use, so importing lgnjax does not import JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
