"""The examples and the links in the README and the docs. Blocks marked `sh` start servers, and are not run."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from jamroute import Router
from jamroute.mapfiles.demo_city import demo_city
from jamroute.mapfiles.osm.profile import read_profile
from jamroute.messages.reports import parse_report
from jamroute.messages.requests import Request, parse
from tests.cluster import ENVIRONMENT

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(language, text, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (language, text) in enumerate(
        re.findall(r"```(python|console|json|toml)\n(.*?)```", page.read_text(), re.DOTALL)
    )
]


@pytest.fixture(scope="module")
def city():
    return Router(demo_city())


@pytest.mark.parametrize(("language", "text"), EXAMPLES)
def test_an_example_works(language, text, service, http, city, tmp_path):
    service.publish(city)
    if language == "json":
        assert parse(Request, json.loads(text)) if "origin" in text else parse_report(json.loads(text))
    elif language == "toml":
        (tmp_path / "profile.toml").write_text(text)
        assert read_profile(tmp_path / "profile.toml").model_fields_set
    else:
        script = re.sub(r"(?m)^\$ ", "", text).replace("localhost:8080", http.base_url.netloc.decode())
        command = [sys.executable, "-c", text] if language == "python" else ["bash", "-eo", "pipefail", "-c", script]
        settings = {"JAMROUTE_REDIS_URL": service.url, "PATH": f"{Path(sys.executable).parent}:{ENVIRONMENT['PATH']}"}
        done = subprocess.run(
            command, cwd=tmp_path, env=ENVIRONMENT | settings, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
