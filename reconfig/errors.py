"""The exceptions and the warning that reconfig raises."""


class ReconfigError(Exception):
    """Base of every error that reconfig raises on purpose."""


class InputError(ReconfigError, ValueError):
    """A file, network or option cannot be used. The message names the cause and the remedy."""


class ConvergenceError(ReconfigError):
    """No switch state with a convergent load flow was found."""


class MissingPackageError(ReconfigError, ImportError):
    """A feature needs an optional package. The message gives the install command."""


class ReconfigWarning(UserWarning):
    """Something in the network is ignored, or only approximated during the search."""
