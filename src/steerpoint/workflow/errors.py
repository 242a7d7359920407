"""Errors as sentences."""


def describe_error(error: BaseException) -> str:
    """A plain sentence. An error that is not about the input keeps its type, to help in tracing it."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    if isinstance(error, ValueError | TypeError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")
