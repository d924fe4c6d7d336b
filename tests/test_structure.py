"""What import-linter cannot see of the architecture."""

import ast
import inspect
import re
from pathlib import Path

import pytest

from jamroute import AsyncClient, Client, RouteError, Router
from jamroute.messages.kinds import KINDS

ROOT = Path(__file__).resolve().parents[1]
A, C = {"node": 65}, {"node": 67}
REQUESTS = {
    "route": {"origin": A, "destination": C},
    "matrix": {"origins": [A], "destinations": [C]},
    "match": {"fixes": [A, C]},
    "reach": {"origin": A, "within_s": [15]},
    "search": {"q": "adek"},
}


@pytest.mark.parametrize("program", ["gateway", "producer", "worker"])
def test_a_program_never_reaches_through_router(program):
    reaches = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / program).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in ("planner", "roads", "rank")
    ]
    assert reaches == []


def test_the_page_on_architecture_names_files_that_exist():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs/architecture.md").read_text())
    folders = ROOT, ROOT / "jamroute", ROOT / "worker"
    assert len(named) > 50
    assert [name for name in named if not any((folder / name).exists() for folder in folders)] == []


@pytest.mark.parametrize("name", [kind.name for kind in KINDS.values() if kind.summary])
def test_every_door_gives_the_same_answer(name, town, service, http):
    request = REQUESTS[name]
    answers = [
        town.router.ask(name, request).to_dict(),
        service.client.ask(name, request).to_dict(),
        service.queue.enqueue(f"jamroute.{name}", request).latest_result(timeout=4).return_value,
        http.post(f"/v1/{name}", json=request).json(),
    ]
    first, *others = (answer | {"solve_ms": 0} for answer in answers)
    assert others == [first] * 3
    assert all(hasattr(door, name) for door in (Router, Client, AsyncClient))


def test_an_unknown_kind_is_named(town):
    with pytest.raises(RouteError, match="no kind of request named 'fly'"):
        town.router.ask("fly", {})


def test_the_clients_methods_are_ordinary_to_inspect():
    assert inspect.iscoroutinefunction(AsyncClient.route)
    assert not inspect.iscoroutinefunction(Client.route)
    assert list(inspect.signature(Client("redis://localhost:1").trip_events).parameters) == ["trip_id", "after", "wait"]
