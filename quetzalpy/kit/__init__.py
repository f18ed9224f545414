"""For authors of plugins: checked fields, compiled loops, figures, and the checks of chains."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
