"""What pmmlib raises and warns about."""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the cure."""


class NoDonorsError(InputError):
    """A missing value has nobody to borrow from under the chosen restriction."""


class DataWarning(UserWarning):
    """The analysis ran, but something in the data deserves a look."""
