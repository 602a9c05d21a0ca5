"""The exceptions and the warning that Parallux raises."""

import re


class ParalluxError(Exception):
    """A failure. Its message names the cause and the remedy, and the file if there is one."""


class NotFoundError(ParalluxError, FileNotFoundError):
    """There is no such file, folder or model."""


class FileError(ParalluxError, OSError):
    """The system would not let a file be read or written."""


class InputError(ParalluxError, ValueError):
    """An argument, an input or a model does not suit the job."""


class DamagedError(InputError):
    """A file breaks the rules of its own format."""


class AmbiguousError(InputError):
    """An input can be read in several ways. The message names the argument that settles it."""


class TooLargeError(ParalluxError, MemoryError):
    """An input or a tile does not fit the limits or the memory."""


class DeviceError(ParalluxError, RuntimeError):
    """The device is not there."""


class ParalluxWarning(UserWarning):
    """A reason to doubt a result, with what to try."""


_BY_KIND: dict[str, type[ParalluxError]] = {
    "NotFound": NotFoundError,
    "Io": FileError,
    "Damaged": DamagedError,
    "Ambiguous": AmbiguousError,
    "Unsuitable": InputError,
    "InvalidArgument": InputError,
    "TooLarge": TooLargeError,
    "Device": DeviceError,
}
_SWITCHES = ("keep-zipper", "rectify")
_KEYWORDS = (
    "grid layout orientation variable model device memory scale range white dark sensor-size-mm "
    "reference camera widen aperture at steps data photos"
)
# A flag stands alone, so that a file name with such letters in it is left as it is.
_FLAG = re.compile(r"(?<![^\s(])--([a-z-]+)(?![\w-]|[./]\w)")
_CHOICE = re.compile(r"(?<!\S)--(layout|orientation|reference) (?!and\b|or\b|if\b)([a-z-]+)")


def _keyword(flag: re.Match[str]) -> str:
    name = flag[1].replace("-", "_")
    if flag[1] in _SWITCHES:
        return f"{name}=True"
    return f"{name}=" if flag[1] in _KEYWORDS.split() else flag[0]


def in_python_terms(message: str) -> str:
    """The message with the command line's flags spelled as keyword arguments."""
    # A message that is about a file begins with its name, which may hold anything.
    start = message.find(": ") + 1
    rest = _FLAG.sub(_keyword, _CHOICE.sub(r'\1="\2"', message[start:]))
    return message[:start] + rest.replace("`parallux info`", "parallux.info()")


def of_kind(kind: str, message: str) -> ParalluxError:
    """The exception for one of the Rust library's kinds of error."""
    return _BY_KIND.get(kind, ParalluxError)(in_python_terms(message))
