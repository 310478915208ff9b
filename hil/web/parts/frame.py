"""What every page has: the server's state, the frame around it, and the plain widgets in the house style.

Users' text goes only into labels, values and `props[...]`, which are never read as markup. None may go into
`.props("...")`, `.classes`, a slot's template or `ui.html`.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, urlencode

from nicegui import ui

from hil.web.jobs import Jobs
from hil.web.workspace import Workspace
from tracks.problems import Problem

FIELD_STYLE = "outlined dense stack-label hide-bottom-space no-error-icon"
PAGE_TIMEOUT_S = 60.0
_VIEWS = {"Live": "/", "Scenario": "/scenario", "Runs": "/runs", "Studies": "/studies"}

ui.button.default_props("no-caps unelevated")


@dataclass(frozen=True)
class Site:
    workspace: Workspace
    jobs: Jobs = field(default_factory=Jobs)
    drafts: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What each form last held, so that leaving it loses nothing."""


@contextmanager
def page_frame(site: Site, view: str) -> Iterator[None]:
    """A failure that users can act on takes the place of the rest of the page."""
    ui.page_title(f"{view} · gnss-hil")
    ui.on_exception(
        lambda error: ui.notify(site.workspace.explain(error), type="negative", timeout=0, close_button=True)
    )
    with ui.element("header").classes("top"):
        ui.label("gnss-hil").classes("brand")
        with ui.element("nav"):
            for name, address in _VIEWS.items():
                ui.link(name, address).classes("current" if name == view else "")
        ui.label(site.workspace.explain(site.workspace.root.name)).classes("folder")
    with ui.element("main"):
        try:
            yield
        except (Problem, OSError) as problem:
            ui.label(site.workspace.explain(problem)).classes("callout problem")


@contextmanager
def beside(field: ui.input | ui.select | ui.label, workspace: Workspace) -> Iterator[None]:
    """Show a failure at the field that caused it, and raise `Shown`."""
    try:
        _show(field, None)
        yield
    except (Problem, OSError) as problem:
        _show(field, workspace.explain(problem))
        raise Shown from problem


class Shown(Exception):
    """The user has been told; the action goes no further."""


def _show(field: ui.input | ui.select | ui.label, message: str | None) -> None:
    if isinstance(field, ui.label):
        field.text = message or ""
    else:
        field.error = message


def address(page: str, **query: str) -> str:
    return f"{page}?{urlencode(query)}"


def file_address(name: str) -> str:
    return f"/files/{quote(name)}"


def box(classes: str) -> ui.element:
    return ui.element().classes(classes)


@contextmanager
def card(title: str = "", classes: str = "") -> Iterator[ui.element]:
    with box(f"card {classes}") as element:
        if title:
            heading(title)
        yield element


def heading(text: str, level: int = 2) -> ui.label:
    return ui.label(text).classes(f"heading-{level}").props(f"role=heading aria-level={level}")


def badge(state: str) -> None:
    """`state` is one of our own words."""
    ui.label(state).classes(f"badge {state}")


def fault_line() -> ui.label:
    return ui.label().classes("fault").props("role=alert")


def text_input(label: str, value: str = "") -> ui.input:
    return ui.input(label, value=value).props(f"{FIELD_STYLE} spellcheck=false autocomplete=off")


def quiet_button(text: str, icon: str, action: Callable[[], Any]) -> ui.button:
    return ui.button(text, icon=icon, on_click=action).props("flat dense").classes("quiet")


def field_button(icon: str, purpose: str) -> ui.button:
    button = ui.button(icon=icon, color="grey-7").props("flat round dense size=sm")
    button.props.update({"aria-label": purpose, "title": purpose})
    return button


def add_menu(field: ui.input, icon: str, purpose: str, choices: Callable[[], dict[str, str]]) -> None:
    """Values for a field, each with its label, looked up when they are asked for."""

    def fill() -> None:
        with menu.clear():
            for value, label in choices().items():
                ui.menu_item(label, on_click=lambda _, value=value: field.set_value(value)).props("dense")
            if not menu.default_slot.children:
                ui.menu_item("There is none").props("dense disable")

    with field.add_slot("append"), field_button(icon, purpose).on_click(fill):
        menu = ui.menu().classes("choices")


def key_numbers(numbers: Iterable[tuple[str, str]]) -> None:
    with box("keys"):
        for label, text in numbers:
            with box("key"):
                ui.label(text).classes("value")
                ui.label(label).classes("muted")


def plain_table(header: Iterable[str], rows: Iterable[Iterable[str]], classes: str = "") -> None:
    with box("scroll"), ui.element("table").classes(f"plain {classes}"):
        for tag, cells in (("th", header), *(("td", row) for row in rows)):
            with ui.element("tr"):
                for cell in cells:
                    with ui.element(tag):
                        ui.label(cell)
