"""napari notifications in which users' text stays text."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from napari.utils import notifications


def _plain(message: str) -> str:
    # Qt guesses whether a notification is HTML. A zero-width space breaks up any tag, and
    # unlike an entity it also reads well where napari prints the message.
    return message.replace("<", "<\u200b").replace("&lt;", "&\u200blt;")


def inform(message: str) -> None:
    notifications.show_info(_plain(message))


def warn(message: str, buttons: Mapping[str, Callable[[], None]] | None = None) -> None:
    actions = [(text, lambda _, act=act: act()) for text, act in (buttons or {}).items()]
    notice = notifications.Notification(_plain(message), "warning", actions)
    notifications.notification_manager.dispatch(notice)


def complain(message: str) -> None:
    notifications.show_error(_plain(message))
