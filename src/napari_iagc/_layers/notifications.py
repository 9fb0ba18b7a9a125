"""napari's notifications. It shows only their first words, so the point goes first, names last."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

from napari.layers import Layer
from napari.utils.notifications import Notification, notification_manager

from .wording import in_widget_words, shortened

_MOST_NAMES = 4  # the channels of a usual image


def _notify(
    severity: str,
    message: str | Exception,
    buttons: Mapping[str, Callable[[], object]] | None = None,
) -> None:
    # Qt guesses whether a notification is HTML. A zero-width space breaks up any tag, and
    # unlike an entity it also reads well where napari prints the message.
    plain = in_widget_words(message).replace("<", "<\u200b").replace("&lt;", "&\u200blt;")
    actions = [(text, lambda _, act=act: act()) for text, act in (buttons or {}).items()]
    notification_manager.dispatch(Notification(plain, severity, actions))


inform, warn, complain = (partial(_notify, severity) for severity in ("info", "warning", "error"))


@contextmanager
def errors_reported() -> Iterator[None]:
    """Turn a refusal of the user's settings or files into a notification."""
    try:
        yield
    except (OSError, TypeError, ValueError) as error:
        complain(error)


def quoted(layers: Sequence[Layer]) -> str:
    """Return the layers' names in quotes, shortened to fit a label."""
    more = f" and {len(layers) - _MOST_NAMES} more" * (len(layers) > _MOST_NAMES)
    return ", ".join(f"“{shortened(layer.name)}”" for layer in layers[:_MOST_NAMES]) + more
